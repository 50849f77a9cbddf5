//! Radios that Linux sees on USB, for when their driver does not.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::Path;

use super::quirks::{USB_RADIOS, how_to_install};

/// The fix for a radio that may not be opened.
pub const PERMISSION_FIX: &str = "copy udev/60-utdd.rules to /etc/udev/rules.d/, run \
    `sudo udevadm control --reload`, and plug the radio in again";

/// A line for each known radio that is plugged in, with what may keep it from being found.
/// `driver` limits them to one module's.
pub fn hints(driver: Option<&str>) -> Vec<String> {
    hints_under(Path::new("/"), driver)
}

fn hints_under(root: &Path, driver: Option<&str>) -> Vec<String> {
    let devices = fs::read_dir(root.join("sys/bus/usb/devices"));
    (devices.into_iter().flatten().flatten())
        .filter_map(|device| hint(root, &device.path(), driver))
        .collect()
}

fn hint(root: &Path, device: &Path, driver: Option<&str>) -> Option<String> {
    let read = |name| {
        Some(
            fs::read_to_string(device.join(name))
                .ok()?
                .trim()
                .to_owned(),
        )
    };
    let id = format!("{}:{}", read("idVendor")?, read("idProduct")?);
    let radio = (USB_RADIOS.iter()).find(|radio| radio.ids.contains(&id.as_str()))?;
    if driver.is_some_and(|driver| driver != radio.driver) {
        return None;
    }
    let node = format!(
        "dev/bus/usb/{:0>3}/{:0>3}",
        read("busnum")?,
        read("devnum")?
    );
    Some(match File::options().write(true).open(root.join(&node)) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => format!(
            "a {} is plugged in, but you have no permission for /{node}; {PERMISSION_FIX}",
            radio.name
        ),
        _ => format!(
            "a {} is plugged in; it needs driver={} and that driver's module ({})",
            radio.name,
            radio.driver,
            how_to_install(Some(radio.driver))
        ),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plugged_radio_is_named_with_its_package() {
        let root = tempfile::tempdir().unwrap();
        for (port, vendor, product) in [("1-1", "1d50", "6108"), ("1-2", "046d", "c077")] {
            let device = root.path().join("sys/bus/usb/devices").join(port);
            fs::create_dir_all(&device).unwrap();
            let names = ["idVendor", "idProduct", "busnum", "devnum"];
            for (name, value) in names.iter().zip([vendor, product, "1", "4"]) {
                fs::write(device.join(name), format!("{value}\n")).unwrap();
            }
        }
        let hints = hints_under(root.path(), None);
        assert_eq!(hints.len(), 1);
        assert!(hints[0].contains("LimeSDR USB") && hints[0].contains("soapysdr-module-lms7"));
        assert!(hints_under(root.path(), Some("uhd")).is_empty());
    }
}
