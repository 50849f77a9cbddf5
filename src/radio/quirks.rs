//! What particular radios need to be found, opened and connected: ids, arguments and ports.

use super::Arguments;
use super::driver::Direction;

/// The zeros that end a burst. A LimeSDR has been seen to hold its last sample as a carrier, and
/// drivers mistreat an end with no samples.
pub const TAIL_SAMPLES: usize = 16;

/// Adds the device arguments that a radio needs for `sample_rate_hz`, unless the user gave them.
/// `found` is what the driver says of the radio before it is opened.
pub fn suggest_arguments(arguments: &mut Arguments, found: &Arguments, sample_rate_hz: f64) {
    let master_clock_hz = match found.get("type").or(arguments.get("type")) {
        Some("b200") => {
            // The driver's 16 frames hold only 4 ms at 7.68 Msps.
            arguments.suggest("num_recv_frames", "256");
            arguments.suggest("num_send_frames", "256");
            30.72e6
        }
        Some("x300") => 184.32e6,
        _ => return,
    };
    // An odd ratio bypasses the half-band filters, and the pass band droops.
    if (master_clock_hz / sample_rate_hz) % 2.0 == 0.0 {
        arguments.suggest("master_clock_rate", &master_clock_hz.to_string());
    }
}

/// The name under which a LimeSDR Mini picks its own port. It reads back as the port picked.
pub const AUTOMATIC_ANTENNA: &str = "Auto";

/// The name of no port at all, at which a LimeSDR may open.
pub const NO_ANTENNA: &str = "NONE";

/// The `listed` port of that name. LimeSuiteNG writes `Band1` for the classic driver's `BAND1`.
pub fn listed_antenna<'a>(listed: &'a [String], name: &str) -> Option<&'a str> {
    let mut ports = listed.iter().map(String::as_str);
    ports.find(|port| port.eq_ignore_ascii_case(name))
}

/// The best of the `listed` ports of the model `hardware`. A LimeSDR opens with none that suits.
pub fn default_antenna<'a>(
    hardware: &str,
    direction: Direction,
    frequency_hz: f64,
    listed: &'a [String],
) -> Option<&'a str> {
    // A Mini's two transmit ports are matched the other way round.
    let is_mini = hardware.to_lowercase().contains("mini");
    let (usrp, lime) = match direction {
        Direction::Transmit if (frequency_hz < 2e9) != is_mini => ("TX/RX", "BAND1"),
        Direction::Transmit => ("TX/RX", "BAND2"),
        Direction::Receive if frequency_hz < 1.7e9 => ("RX2", "LNAW"),
        Direction::Receive => ("RX2", "LNAH"),
    };
    [AUTOMATIC_ANTENNA, usrp, lime]
        .into_iter()
        .find_map(|name| listed_antenna(listed, name))
}

/// A radio as it shows on USB.
pub struct UsbRadio {
    pub name: &'static str,
    /// Its SoapySDR module.
    pub driver: &'static str,
    /// Vendor and product.
    pub ids: &'static [&'static str],
}

/// The radios that `udev/` has rules for.
pub const USB_RADIOS: [UsbRadio; 7] = {
    const fn radio(name: &'static str, driver: &'static str, ids: &'static [&str]) -> UsbRadio {
        UsbRadio { name, driver, ids }
    }
    const B2XX: &[&str] = &[
        "2500:0020",
        "2500:0021",
        "2500:0022",
        "2500:0023",
        "3923:7813",
        "3923:7814",
    ];
    [
        radio("USRP B2xx", "uhd", B2XX),
        radio("LimeSDR USB", "lime", &["1d50:6108"]),
        radio("LimeSDR Mini (or other FT601)", "lime", &["0403:601f"]),
        radio("HackRF", "hackrf", &["1d50:6089", "1d50:604b", "1d50:cc15"]),
        radio(
            "bladeRF",
            "bladerf",
            &["2cf0:5246", "2cf0:5250", "1d50:6066"],
        ),
        radio("Pluto", "plutosdr", &["0456:b673", "0456:b674"]),
        radio("RTL-SDR", "rtlsdr", &["0bda:2832", "0bda:2838"]),
    ]
};

/// Debian's library does not bring this, and the radio opens only with it.
pub const BLADERF_IMAGE_FIX: &str = "a bladeRF also needs its FPGA image: install your model's \
    `bladerf-fpga` package, from Debian's contrib";

/// How to get the SoapySDR module of `driver`, or of any radio. Only packages of Debian 12 are named.
pub fn how_to_install(driver: Option<&str>) -> String {
    let install = |module: &str| {
        format!(
            "on Debian: `sudo apt-get install --no-install-recommends soapysdr-module-{module}`"
        )
    };
    let build =
        |project: &str| format!("build {project} from its source: Debian 12 has no package");
    match driver.unwrap_or_default() {
        "lime" => install("lms7"),
        "miri" => install("mirisdr"),
        "bladerf" => format!("{}; {BLADERF_IMAGE_FIX}", install("bladerf")),
        module @ ("uhd" | "hackrf" | "rtlsdr" | "airspy" | "osmosdr" | "xtrx") => install(module),
        "plutosdr" => build("SoapyPlutoSDR"),
        "limesuiteng" => build("LimeSuiteNG"),
        "sdrplay" => build("SoapySDRPlay3"),
        _ => "on Debian, `apt-cache search soapysdr-module` lists those that have a package".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_b2xx_gets_a_master_clock_only_where_it_divides_evenly() {
        let clock = |given: &str, rate_hz| {
            let mut arguments = given.parse().unwrap();
            suggest_arguments(&mut arguments, &"type=b200".parse().unwrap(), rate_hz);
            arguments.get("master_clock_rate").map(str::to_owned)
        };
        for rate_hz in [1.28e6, 2.56e6, 3.84e6, 5.12e6, 7.68e6, 15.36e6] {
            assert_eq!(clock("driver=uhd", rate_hz).unwrap(), "30720000");
        }
        assert_eq!(clock("driver=uhd", 10e6), None);
        assert_eq!(clock("driver=uhd", 10.24e6), None);
        assert_eq!(
            clock("master_clock_rate=61.44e6", 7.68e6).unwrap(),
            "61.44e6"
        );
    }

    #[test]
    fn only_packages_that_debian_has_are_advised() {
        for driver in ["plutosdr", "limesuiteng", "sdrplay"] {
            assert!(how_to_install(Some(driver)).contains("no package"));
        }
        let advice = how_to_install(Some("bladerf"));
        assert!(advice.contains("soapysdr-module-bladerf") && advice.contains("bladerf-fpga"));
    }

    #[test]
    fn udev_has_a_rule_for_every_radio_and_opens_none_to_the_world() {
        let rules = include_str!("../../udev/60-utdd.rules");
        for id in USB_RADIOS.iter().flat_map(|radio| radio.ids) {
            let (vendor, product) = id.split_once(':').unwrap();
            let rule = format!(
                r#"ATTR{{idVendor}}=="{vendor}", ATTR{{idProduct}}=="{product}", MODE="0660""#
            );
            assert!(rules.contains(&rule), "{id}");
        }
        assert_eq!(
            rules.matches("MODE").count(),
            rules.matches("\"0660\"").count()
        );
    }
}
