//! Key lines: serial DTR or RTS, and Linux GPIO.

use serialport::{FlowControl, SerialPort};

use super::{KeyError, Switch};

/// Any speed but zero will do, since no data is sent.
const BAUD: u32 = 9600;

/// The modem line that keys the transmitter.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum SerialLine {
    Dtr,
    Rts,
}

fn open_error(device: &str, cause: impl ToString) -> KeyError {
    KeyError::Open {
        device: device.to_owned(),
        cause: cause.to_string(),
    }
}

fn line_error(device: &str, cause: impl ToString) -> KeyError {
    KeyError::Line {
        device: device.to_owned(),
        cause: cause.to_string(),
    }
}

struct SerialKey {
    port: Box<dyn SerialPort>,
    line: SerialLine,
    device: String,
}

impl SerialKey {
    fn write(&mut self, line: SerialLine, on: bool) -> Result<(), KeyError> {
        match line {
            SerialLine::Dtr => self.port.write_data_terminal_ready(on),
            SerialLine::Rts => self.port.write_request_to_send(on),
        }
        .map_err(|cause| line_error(&self.device, cause))
    }
}

impl Switch for SerialKey {
    fn set(&mut self, on: bool) -> Result<(), KeyError> {
        self.write(self.line, on)
    }
}

/// Returns what puts the port's present settings back. Opening it rewrites them, and a rig's
/// control may share the port.
#[cfg(unix)]
fn keep_settings(device: &str, line: SerialLine) -> impl FnOnce() {
    use std::os::unix::fs::OpenOptionsExt;

    use nix::libc::{O_NOCTTY, O_NONBLOCK};
    // Unlike libc's, these calls keep a speed that was set as a number.
    use rustix::termios::{ControlModes, OptionalActions, tcgetattr, tcsetattr};

    let mut options = std::fs::File::options();
    let file = options
        .read(true)
        .custom_flags(O_NOCTTY | O_NONBLOCK)
        .open(device);
    let saved = file
        .ok()
        .and_then(|file| Some((tcgetattr(&file).ok()?, file)));
    move || {
        if let Some((mut settings, file)) = saved {
            // Hardware flow control would change RTS, and so key the transmitter.
            if line == SerialLine::Rts {
                settings.control_modes.remove(ControlModes::CRTSCTS);
            }
            let _ = tcsetattr(&file, OptionalActions::Now, &settings);
        }
    }
}

/// Windows lets only one program have a port.
#[cfg(not(unix))]
fn keep_settings(_device: &str, _line: SerialLine) -> impl FnOnce() {
    || ()
}

/// Opens a port with the key up.
pub(crate) fn open_serial(device: &str, line: SerialLine) -> Result<Box<dyn Switch>, KeyError> {
    let restore = keep_settings(device, line);
    let port = serialport::new(device, BAUD)
        .flow_control(FlowControl::None)
        .dtr_on_open(false)
        .open()
        .map_err(|cause| open_error(device, cause))?;
    let mut key = SerialKey {
        port,
        line,
        device: device.to_owned(),
    };
    // Opening a port raises both lines. Lowering them also reveals a port that has none.
    let [rts, dtr] = [SerialLine::Rts, SerialLine::Dtr].map(|line| key.write(line, false));
    restore();
    rts.and(dtr)?;
    Ok(Box::new(key))
}

#[cfg(target_os = "linux")]
struct GpioKey {
    request: gpiocdev::Request,
    offset: u32,
    device: String,
}

#[cfg(target_os = "linux")]
impl Switch for GpioKey {
    fn set(&mut self, on: bool) -> Result<(), KeyError> {
        let written = self.request.set_value(self.offset, on.into());
        written
            .map(drop)
            .map_err(|cause| line_error(&self.device, cause))
    }
}

/// Takes line `offset` of `chip` as an output with the key up.
#[cfg(target_os = "linux")]
pub(crate) fn open_gpio(
    chip: &str,
    offset: u32,
    active_low: bool,
) -> Result<Box<dyn Switch>, KeyError> {
    let device = format!("line {offset} of {chip}");
    let mut builder = gpiocdev::Request::builder();
    builder
        .on_chip(std::path::Path::new("/dev").join(chip))
        .with_consumer("bbc key")
        .with_line(offset)
        .as_output(gpiocdev::line::Value::Inactive);
    if active_low {
        builder.as_active_low();
    }
    let request = builder
        .request()
        .map_err(|cause| open_error(&device, cause))?;
    Ok(Box::new(GpioKey {
        request,
        offset,
        device,
    }))
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn open_gpio(
    chip: &str,
    _offset: u32,
    _active_low: bool,
) -> Result<Box<dyn Switch>, KeyError> {
    Err(open_error(chip, "GPIO keying needs Linux"))
}
