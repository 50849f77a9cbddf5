//! The program against a virtual radio, through the real SoapySDR library. The radio's clock is
//! stepped, so no outcome depends on the computer's speed.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "soapy")]
mod bench;
#[cfg(feature = "soapy")]
mod commands;
#[cfg(feature = "soapy")]
mod driver;
#[cfg(feature = "soapy")]
mod duplex;
#[cfg(feature = "soapy")]
mod library;
#[cfg(feature = "soapy")]
mod mishaps;
#[cfg(feature = "soapy")]
mod personalities;
#[cfg(feature = "soapy")]
mod receiving;
#[cfg(feature = "soapy")]
mod selftest;
#[cfg(feature = "soapy")]
mod setup;
#[cfg(feature = "soapy")]
mod transmitting;

#[cfg(not(feature = "soapy"))]
#[test]
fn without_the_feature_a_device_says_how_to_get_it() {
    for command in ["rx", "tx beacon", "devices", "selftest"] {
        let line = format!("{command} --device driver=virtual");
        common::utdd(line.split(' '))
            .exits(2)
            .says("--features soapy");
    }
}
