//! The library, first as release 0.1.0 had it and then what came later. This file compiles only while each public item is there, with its
//! signature, fields, variants and traits.
//!
//! `_` stands for a type that the release returned or took but did not export.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::path::PathBuf;
use std::str::FromStr;

use utdd::{
    Access, Alphabet, Block, Burst, BurstCode, BurstMidamble, BurstType, Cell, CellParameter,
    ChipRate, Code, Command, Commands, Complex32, Control, Error, Event, FoundCell, Frame, Gap,
    Indicators, Link, Network, Reading, Receiver, ReceiverOptions, Recording, RecordingOptions,
    RecordingWriter, Result, SampleBlock, SampleSink, SampleSource, SchCase, SearchProgress, Sfn,
    StreamInfo, Summary, Transmitter,
};

/// Each value has its type.
macro_rules! typed {
    ($($value:expr => $type:ty;)*) => { $(let _: $type = $value;)* };
}

/// Each of the types has all the traits in brackets.
macro_rules! implement {
    ($([$($bounds:tt)*]: $($type:ty),*;)*) => {
        $({
            fn check<T: $($bounds)*>() {}
            $(check::<$type>();)*
        })*
    };
}

/// Each struct has these public fields.
macro_rules! fields {
    ($($owner:ty { $($field:ident: $type:ty),* })*) => {
        $($(let _: fn($owner) -> $type = |owner| owner.$field;)*)*
    };
}

#[test]
fn traits_stay() {
    implement! {
        [Debug + Copy + Eq + Hash]: SchCase, BurstType, CellParameter, ChipRate, Code, Command, Sfn;
        [Debug + Copy + Eq]: Alphabet, Gap, Link, Reading, SearchProgress, Summary;
        [Debug + Copy + PartialEq]: Access, Block, BurstMidamble, Commands, Control, Event,
            FoundCell, Frame, Indicators, StreamInfo;
        [Debug + Clone + PartialEq]: Burst, BurstCode, Network, SampleBlock;
        [Debug + Clone]: Cell, ReceiverOptions, RecordingOptions;
        [std::error::Error + Clone + Eq]: Error;
        [Ord]: CellParameter, Code, SearchProgress;
        [Default]: CellParameter, Link, Reading, ReceiverOptions, RecordingOptions, SampleBlock,
            SearchProgress, Sfn, Summary;
        [Display]: Alphabet, BurstType, CellParameter, ChipRate, Code, Reading, SearchProgress, Sfn;
        [FromStr<Err = &'static str>]: Code;
        [clap::ValueEnum]: Link;
        [SampleSource]: Recording, Transmitter;
        [SampleSink]: RecordingWriter;
        [Send]: Receiver, Box<dyn SampleSource>, Box<dyn SampleSink>;
        [Send + Sync]: Cell, Error, Event, Network, ReceiverOptions, RecordingOptions, SampleBlock;
    }
}

/// A user's source and sink need no method that the release did not ask for.
#[test]
fn streams_can_be_implemented() {
    struct Empty;
    impl SampleSource for Empty {
        fn info(&self) -> StreamInfo {
            StreamInfo {
                sample_rate_hz: 7.68e6,
                channels: 1,
                frequency_hz: None,
                total_samples: None,
            }
        }
        fn read(&mut self, _: &mut SampleBlock) -> Result<bool> {
            Ok(false)
        }
    }
    impl SampleSink for Empty {
        fn write(&mut self, _: &SampleBlock) -> Result<bool> {
            Ok(true)
        }
        fn finish(&mut self) -> Result<()> {
            Ok(())
        }
    }
    let block = SampleBlock {
        first_sample: 0,
        retuned_to_hz: None,
        channels: Vec::new(),
    };
    assert_eq!(block, SampleBlock::default());
    assert_eq!(Empty.info(), StreamInfo::new(7.68e6, 1));
    assert_eq!(Empty.write(&block), Ok(true));
}

#[test]
#[allow(clippy::type_complexity, reason = "the signatures are spelt out")]
fn functions_stay() {
    typed! {
        Cell::load => fn(PathBuf) -> Result<Cell>;
        Cell::load => fn(&'static str) -> Result<Cell>;
        Cell::parse => fn(&str) -> std::result::Result<Cell, Error>;
        Cell::example => fn(&str) -> Result<Cell, Error>;
        Cell::chip_rate => fn(&Cell) -> ChipRate;
        Cell::parameter => fn(&Cell) -> CellParameter;
        Cell::warnings => fn(&Cell) -> &[String];
        Recording::open => fn(PathBuf, &RecordingOptions) -> Result<Recording>;
        Recording::open => fn(&'static str, &RecordingOptions) -> Result<Recording>;
        RecordingWriter::create => fn(PathBuf, &StreamInfo) -> Result<RecordingWriter>;
        RecordingWriter::create => fn(&'static str, &StreamInfo) -> Result<RecordingWriter>;
        Receiver::new => fn(&StreamInfo, &ReceiverOptions) -> Result<Receiver>;
        Receiver::process => fn(&mut Receiver, &SampleBlock, Box<dyn FnMut(Event)>);
        Receiver::finish => fn(Receiver, Box<dyn FnMut(Event)>);
        Receiver::run => fn(&mut Recording, &ReceiverOptions, Box<dyn FnMut(Event)>) -> Result<()>;
        Receiver::run => fn(&mut Transmitter, &ReceiverOptions, fn(Event)) -> Result<()>;
        Transmitter::new => fn(&Cell, Link, f64, u64) -> Result<Transmitter>;
        Transmitter::reference_power => fn(&Transmitter) -> f32;
        Event::network => fn(&Event<'static>) -> Option<Network>;
        |block| block.bytes().next() => fn(&Block) -> Option<u8>;
        Commands::are_unanimous => fn(&Commands<'static>) -> bool;
        SampleBlock::with_capacity => fn(usize, usize) -> SampleBlock;
        SampleBlock::restart => fn(&mut SampleBlock, u64, usize);
        SampleBlock::len => fn(&SampleBlock) -> usize;
        SampleBlock::is_empty => fn(&SampleBlock) -> bool;
        SampleBlock::end_sample => fn(&SampleBlock) -> u64;
        Link::antennas => fn(Link, &_) -> usize;
        CellParameter::new => fn(usize) -> Option<CellParameter>;
        CellParameter::all().next() => Option<CellParameter>;
        CellParameter::scrambling => fn(CellParameter, _) -> [Complex32; 16];
        Code::new => fn(usize, usize) -> Option<Code>;
        Code::all().next() => Option<Code>;
        Code::signature => fn(Code, &[Complex32; 16]) -> [Complex32; 16];
        Command::nearest => fn(&[Command], _, Complex32) -> Command;
        Sfn::all().next() => Option<Sfn>;
        Complex32::new(0.0, 1.0) => num_complex::Complex<f32>;
    }
}

/// Each function has its signature, and can be called in a constant.
macro_rules! const_functions {
    ($($function:path: ($($name:ident: $input:ty),*) -> $output:ty;)*) => {
        $({
            const fn call($($name: $input),*) -> $output {
                $function($($name),*)
            }
            let _ = call;
        })*
    };
}

#[test]
fn constants_and_const_functions_stay() {
    const_functions! {
        StreamInfo::new: (rate: f64, channels: usize) -> StreamInfo;
        SchCase::number: (case: SchCase) -> u8;
        SchCase::last_slot: (case: SchCase) -> usize;
        BurstType::beacon: (rate: ChipRate) -> BurstType;
        BurstType::chip_rate: (burst: BurstType) -> ChipRate;
        BurstType::number: (burst: BurstType) -> u8;
        BurstType::midamble_start: (burst: BurstType) -> usize;
        BurstType::midamble_chips: (burst: BurstType) -> usize;
        BurstType::active_chips: (burst: BurstType) -> usize;
        BurstType::guard_chips: (burst: BurstType) -> usize;
        BurstType::shares_slot_with: (burst: BurstType, other: BurstType) -> bool;
        CellParameter::get: (cell: CellParameter) -> u8;
        CellParameter::index: (cell: CellParameter) -> usize;
        CellParameter::partner: (cell: CellParameter) -> CellParameter;
        CellParameter::in_frame: (cell: CellParameter, sfn: Sfn, cycling: bool) -> CellParameter;
        ChipRate::hz: (rate: ChipRate) -> f64;
        ChipRate::mcps: (rate: ChipRate) -> f64;
        ChipRate::bandwidth_hz: (rate: ChipRate) -> f64;
        ChipRate::carrier_spacing_hz: (rate: ChipRate) -> f64;
        ChipRate::frame_chips: (rate: ChipRate) -> usize;
        ChipRate::periods: (rate: ChipRate) -> usize;
        ChipRate::period_chips: (rate: ChipRate) -> usize;
        ChipRate::slots: (rate: ChipRate) -> usize;
        ChipRate::slot_chips: (rate: ChipRate) -> usize;
        ChipRate::slot_start: (rate: ChipRate, slot: usize) -> usize;
        ChipRate::cycles_by_default: (rate: ChipRate) -> bool;
        Code::leaf: (index: usize) -> Code;
        Code::spreading_factor: (code: Code) -> usize;
        Code::number: (code: Code) -> usize;
        Code::index: (code: Code) -> usize;
        Code::leaves: (code: Code) -> Range<usize>;
        Code::overlaps: (code: Code, other: Code) -> bool;
        Code::hadamard_row: (code: Code) -> usize;
        Code::chip: (code: Code, index: usize) -> f32;
        Code::multiplier: (code: Code) -> Complex32;
        Command::letter: (command: Command) -> char;
        Sfn::wrapping: (frames: i64) -> Sfn;
        Sfn::get: (sfn: Sfn) -> u16;
        Sfn::index: (sfn: Sfn) -> usize;
        Sfn::plus: (sfn: Sfn, frames: i64) -> Sfn;
        Sfn::is_odd: (sfn: Sfn) -> bool;
        Sfn::period_number: (sfn: Sfn, rate: ChipRate, period: usize) -> usize;
    }
    typed! {
        SchCase::places => fn(SchCase) -> &'static [_];
        BurstType::field_chips => fn(BurstType, _) -> usize;
        BurstType::field_start => fn(BurstType, _) -> usize;
        CellParameter::group => fn(CellParameter) -> _;
        Command::symbol => fn(Command, _) -> Complex32;
        Link::includes => fn(Link, _) -> bool;
        BurstType::MAX_FIELD_CHIPS => usize;
        CellParameter::COUNT => usize;
        ChipRate::ALL => [ChipRate; 2];
        ChipRate::MAX_PERIODS => usize;
        ChipRate::FRAMES_PER_SECOND => usize;
        ChipRate::ROLL_OFF => f64;
        Command::TPC => &[Command];
        Command::SS => &[Command];
        Sfn::CYCLE => usize;
    }
}

#[test]
fn fields_stay() {
    fields! {
        RecordingOptions { sample_rate_hz: Option<f64>, format: Option<String> }
        ReceiverOptions { chip_rate: Option<ChipRate>, cell: Option<Cell>, offset_hz: f64, bursts: bool }
        Network {
            frame: Frame, plmn: Option<String>, lac: Option<u16>, cell_id: Option<u32>,
            barred: Option<bool>
        }
        Frame { chip_rate: ChipRate, parameter: CellParameter, sfn: Option<Sfn>, time_s: f64 }
        FoundCell {
            frame: Frame, sch_case: Option<SchCase>, cycling: bool, sctd: bool,
            frequency_offset_hz: f64, clock_ppm: f64, snr_db: f64, level_dbfs: f64, inverted: bool,
            reading: Reading, configured: bool
        }
        Block<'static> {
            frame: Frame, subframe: Option<usize>, channel: &'static str, transport: &'static str,
            index: usize, crc_ok: Option<bool>, bits: &'static [u8]
        }
        Indicators<'static> { frame: Frame, channel: &'static str, indicators: &'static [u16] }
        Control<'static> {
            frame: Frame, channel: &'static str, tfci: Option<usize>,
            tpc: Option<Commands<'static>>, ss: Option<Commands<'static>>
        }
        Commands<'static> { majority: &'static [Command], symbols: &'static [Command] }
        Access {
            frame: Frame, subframe: usize, signature: u8, arrival_chips: f64, level_dbfs: f64,
            snr_db: f64
        }
        Gap { sample: u64, lost: u64 }
        Summary {
            cells: u64, blocks_ok: u64, blocks_failed: u64, blocks_unchecked: u64,
            malformed_messages: u64, search: SearchProgress
        }
        Burst {
            frame: Frame, subframe: usize, slot: usize, slot_is_relative: bool, time_s: f64,
            burst: BurstType, power_db: f64, snr_db: f64, midamble_shifts: u8,
            midambles: Vec<BurstMidamble>, codes: Vec<BurstCode>
        }
        BurstCode {
            code: Code, midamble: u8, power_db: f64, snr_db: f64, modulation: Alphabet,
            bits: Option<Vec<u8>>
        }
        BurstMidamble { shift: u8, reversed: bool, power_db: f64, delay_chips: f64, snr_db: f64 }
        SampleBlock { first_sample: u64, retuned_to_hz: Option<f64>, channels: Vec<Vec<Complex32>> }
        StreamInfo {
            sample_rate_hz: f64, channels: usize, frequency_hz: Option<f64>,
            total_samples: Option<u64>
        }
    }
}

/// Each enum has these variants and no others, since users may match it without a wildcard.
macro_rules! exhaustive {
    ($($enum:ident { $($variant:ident),* })*) => {
        $(let _ = |value: $enum| match value { $($enum::$variant => (),)* };)*
    };
}

#[test]
fn variants_stay() {
    exhaustive! {
        SchCase { One, Two }
        BurstType { Type1, Type2, Type3, LowRate }
        ChipRate { High, Low }
        Command { Down, Up, Nothing }
        Link { Down, Up, Both }
    }
    use SearchProgress as Progress;
    typed! {
        [Alphabet::Qpsk, Alphabet::Psk8, Alphabet::Qam16, Alphabet::Unknown] => [Alphabet; 4];
        [Error::Input, Error::Io] => [fn(String) -> Error; 2];
        Event::Cell => fn(FoundCell) -> Event<'static>;
        [Event::Lost, Event::Regained] => [fn(Frame) -> Event<'static>; 2];
        [Event::Bch, Event::Block] => [fn(Block<'static>) -> Event<'static>; 2];
        Event::Paging => fn(Indicators<'static>) -> Event<'static>;
        Event::Control => fn(Control<'static>) -> Event<'static>;
        Event::Access => fn(Access) -> Event<'static>;
        Event::Burst => fn(&'static Burst) -> Event<'static>;
        Event::Gap => fn(Gap) -> Event<'static>;
        Event::Summary => fn(Summary) -> Event<'static>;
    }
    let steps = [
        Progress::TooShort,
        Progress::Nothing,
        Progress::SyncDl,
        Progress::PrimaryCode,
        Progress::SecondaryCodes,
        Progress::OffCentre,
        Progress::Midamble,
        Progress::Cell,
    ];
    assert!(steps.is_sorted());
}

#[test]
#[allow(clippy::type_complexity, reason = "the signatures are spelt out")]
fn later_functions_stay() {
    use utdd::standard::{self, Cctrch, Coder, Step};
    use utdd::{ErrorRates, Scene, SimulationOptions, TransmitterOptions};
    typed! {
        Cell::example_text => fn(&str) -> Result<&'static str>;
        Scene::find => fn(PathBuf) -> Result<Scene>;
        Scene::parse => fn(&str) -> Result<Scene>;
        |cell| Scene::from(cell) => fn(&Cell) -> Scene;
        Scene::warnings => fn(&Scene) -> &[String];
        Scene::cells => fn(&Scene) -> Vec<Cell>;
        Scene::set_data => fn(&mut Scene, &str, &[u8]) -> Result<()>;
        Scene::sent => fn(&Scene, Link, u64, Box<dyn FnMut(&[Event]) -> bool>);
        Transmitter::with_options => fn(&Scene, u64, &TransmitterOptions) -> Result<Transmitter>;
        Transmitter::crest_evm_percent => fn(&Transmitter) -> Option<f64>;
        Recording::full_scale_dbm => fn(&Recording) -> Option<f64>;
        RecordingWriter::create_calibrated =>
            fn(PathBuf, &StreamInfo, Option<f64>) -> Result<RecordingWriter>;
        RecordingWriter::create_in_format =>
            fn(PathBuf, &StreamInfo, Option<&str>, Option<f64>) -> Result<RecordingWriter>;
        ReceiverOptions::discover_in =>
            fn(&mut ReceiverOptions, fn() -> Result<Recording>) -> Result<()>;
        utdd::simulate =>
            fn(&Cell, &[f64], &SimulationOptions, fn() -> bool) -> Result<Vec<ErrorRates>>;
        ErrorRates::to_json => fn(&ErrorRates) -> String;
        standard::encode_tfci => fn(usize, usize) -> Result<Vec<u8>>;
        standard::decode_tfci => fn(&[f32], Option<usize>) -> Result<usize>;
        standard::modulate => fn(&[u8], Alphabet) -> Result<Vec<Complex32>>;
        standard::demodulate => fn(&[Complex32], Alphabet) -> Result<Vec<f32>>;
        Step::apply => fn(&Step, &[u8]) -> Result<Vec<Vec<u8>>>;
        Step::undo => fn(&Step, &[f32], usize) -> Result<Vec<f32>>;
        Cctrch::new => fn(&Cell, &str) -> Result<Cctrch>;
        Cctrch::codes => fn(&Cctrch) -> Vec<(usize, Code)>;
        Cctrch::selecting_midamble => fn(&Cctrch) -> Option<u8>;
        Cctrch::frame_bits => fn(&Cctrch, usize) -> Result<Vec<(usize, usize)>>;
        Cctrch::split => fn(&Cctrch, usize, usize, Code, &[f32]) -> Result<(Vec<f32>, Vec<f32>)>;
        Cctrch::decode =>
            fn(&Cctrch, &[(Sfn, usize, usize, Code, &[f32])], fn(Event)) -> Result<()>;
        [
            Step::Segmentation(Coder::Turbo),
            Step::FirstInterleaving { tti_ms: 10usize },
            Step::RateMatching { coder: None::<Coder>, tti_ms: 10usize, frame: 0usize, sent_bits: 0usize },
            Step::Scrambling,
            Step::SecondInterleaving,
            Step::Mapping { codes: vec![(0usize, 1usize)], bursts: 1usize },
        ] => [Step; 6];
    }
    implement! {
        [Debug + Clone + Send + Sync]: Cctrch, Scene, SimulationOptions, TransmitterOptions;
        [Debug + Clone + PartialEq]: ErrorRates, Step, utdd::HarqRates;
        [Default]: SimulationOptions, TransmitterOptions;
        [Send + Sync]: Transmitter;
    }
}

#[test]
fn later_fields_stay() {
    use utdd::{
        AnalyserOptions, ChannelOptions, ErrorRates, HarqRates, SimulationOptions,
        TransmitterOptions,
    };
    fields! {
        ReceiverOptions { discover: bool }
        AnalyserOptions { limits: Vec<(String, f64)>, strict: bool }
        TransmitterOptions {
            link: Link, sample_rate_hz: Option<f64>, crest_factor_db: Option<f64>,
            level_dbfs: Option<f64>, chips: bool, seamless: bool, impairments: Option<ChannelOptions>
        }
        ChannelOptions {
            snr_db: Option<f64>, fading: Option<String>, doppler_hz: Option<f64>,
            echoes: Vec<(f64, f64)>, frequency_error_hz: f64, clock_error_ppm: f64, seed: u64,
            frequency_drift_hz_per_s: f64, frequency_step: Option<(f64, f64)>, train: bool,
            iq_gain_db: f64, iq_phase_degrees: f64, dc_db: Option<f64>, hum_percent: f64,
            tones: Vec<(f64, f64)>, impulses: Option<(f64, f64)>, receive_antennas: Option<usize>,
            bandwidth_hz: Option<f64>
        }
        SimulationOptions {
            channel: Option<String>, transport: Option<String>, blocks: u64, errors: u64,
            run_frames: u64, impairments: ChannelOptions, neighbours: Vec<(CellParameter, usize, f64)>,
            ideal: bool, compare: bool, plain_decoder: bool, threads: Option<std::num::NonZeroUsize>
        }
        ErrorRates {
            receiver: &'static str, channel: String, transport: String, ior_ioc_db: f64, snr_db: f64,
            blocks: u64, block_errors: u64, missed: u64, undetected: u64, bler: f64, bler_low: f64,
            bler_high: f64, bits: u64, bit_errors: u64, ber: f64, ber_low: f64, ber_high: f64,
            harq: Option<HarqRates>
        }
        HarqRates { throughput_kbps: f64, transmissions: u64, dropped: u64 }
    }
}
