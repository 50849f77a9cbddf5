fn main() -> std::process::ExitCode {
    utdd::cli::main()
}
