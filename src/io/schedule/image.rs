//! Schedules as EEPROM images, which `examples/firmware/beacon.c` plays.
//!
//! The gaps between marks are Rice-coded. They add up to less than a frame, so n marks never
//! take more than 5n + 8192/16 bits, whatever the message.

use bitvec::prelude::{BitSlice, BitVec, Msb0};

use super::{Fault, Grid, Label, LabelledFrame, Place, ScheduleError, Unchecked, VERSION, morse};
use crate::message::FrameLength;
use crate::modes::Mode;

/// The EEPROM of an ATtiny85, which holds any image of a built-in mode.
pub(crate) const SMALL_EEPROM_BYTES: usize = 512;
/// The EEPROM of an ATmega2560.
pub(super) const MAX_BYTES: usize = 4096;
/// Version 2 stores the Rice parameter, which in version 1 is always [`RICE_BITS`].
const VERSION_WITH_RICE_BITS: u8 = 2;
const AT_RICE_BITS: usize = 14;

const MAGIC: &[u8] = b"BB";
const HEADER_BYTES: usize = 22;
const CRC_BYTES: usize = 2;
/// The Rice parameter: how many low bits of a gap are stored in binary.
const RICE_BITS: u32 = 4;

type Bits = BitVec<u8, Msb0>;

pub(super) fn write(
    LabelledFrame { label, schedule }: &LabelledFrame,
) -> Result<Vec<u8>, ScheduleError> {
    let grid = label.grid();
    let table = grid.table(schedule);
    let identification = label.call().and_then(|call| morse::units(&call));
    let identification: Bits = identification.into_iter().flatten().collect();
    let rice_bits = rice_bits(label.mode);
    let packed = if grid.is_keyed() {
        pack_marks(&table, rice_bits)
    } else {
        let bytes = |tone: &u16| tone.to_le_bytes().into_iter().take(tone_bytes(grid));
        table.iter().flat_map(bytes).collect()
    };
    // A design's line follows the table, and its length follows that.
    let mut design = label
        .mode
        .custom_line()
        .unwrap_or_default()
        .replace(' ', "")
        .into_bytes();
    design.extend((!design.is_empty()).then_some(design.len() as u8));
    let body = [
        label.message.as_bytes(),
        &to_bytes(&identification),
        &packed,
        &design,
    ]
    .concat();
    let length = HEADER_BYTES + body.len() + CRC_BYTES;
    if length > MAX_BYTES {
        return Err(ScheduleError::ImageTooLarge(length));
    }
    // A keyed carrier has no tone spacing, so that field can hold the Rice parameter.
    let (version, spacing) = match grid.is_keyed() && rice_bits != RICE_BITS {
        true => (VERSION_WITH_RICE_BITS, rice_bits),
        false => (VERSION, grid.spacing_microhertz()),
    };
    let mut image = [
        MAGIC,
        &[version, label.mode.number()],
        &(length as u16).to_le_bytes(),
        &[label.slow as u8, u8::try_from(grid.tones).unwrap_or(0)],
        &grid.steps.to_le_bytes(),
        &grid.step_us().to_le_bytes(),
        &spacing.to_le_bytes(),
        &(table.len() as u16).to_le_bytes(),
        &[label.message.len() as u8, identification.len() as u8],
        &body,
    ]
    .concat();
    image.extend(crc(&image).to_le_bytes());
    Ok(image)
}

/// Ignores anything after the image, as in a dump of a whole EEPROM.
pub(super) fn read(bytes: &[u8]) -> Result<Unchecked, Fault> {
    match bytes.strip_prefix(MAGIC) {
        Some(&[VERSION | VERSION_WITH_RICE_BITS, ..]) => parse(bytes)
            .ok_or_else(|| Fault::Whole("the image is damaged: encode the message again".into())),
        Some(&[version, ..]) => Err(Fault::Version(version.into())),
        _ => Err(Fault::Whole(
            "it is not an image from `bbc encode -o FILE.bin`".into(),
        )),
    }
}

fn parse(bytes: &[u8]) -> Option<Unchecked> {
    let header: &[u8; HEADER_BYTES] = bytes.first_chunk()?;
    let word = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
    let length = word(4);
    let count = word(18);
    let (covered, stored_crc) = bytes.get(..length)?.split_last_chunk()?;
    if crc(covered) != u16::from_le_bytes(*stored_crc) {
        return None;
    }
    let (message, rest) = covered
        .get(HEADER_BYTES..)?
        .split_at_checked(header[20].into())?;
    let packed = rest.get(usize::from(header[21]).div_ceil(8)..)?;
    let mode = if header[3] == Mode::CUSTOM_NUMBER {
        let (&len, rest) = packed.split_last()?;
        let line = rest.get(rest.len().checked_sub(len.into())?..)?;
        Mode::from_design("", str::from_utf8(line).ok()?).ok()?
    } else {
        Mode::numbered(header[3])?
    };
    let label = Label {
        mode,
        slow: header[6].into(),
        message: String::from_utf8(message.to_vec()).ok()?,
    };
    let grid = label.grid();
    let table = if grid.is_keyed() {
        let stated = (header[2] == VERSION_WITH_RICE_BITS).then_some(header[AT_RICE_BITS].into());
        unpack_marks(
            packed,
            count,
            Some(stated.unwrap_or(RICE_BITS)).filter(|&bits| bits < 16)?,
        )?
    } else {
        let tone = |bytes: &[u8]| {
            bytes
                .iter()
                .rfold(0, |tone, &byte| tone << 8 | u16::from(byte))
        };
        let table = packed.get(..count * tone_bytes(grid))?;
        table.chunks(tone_bytes(grid)).map(tone).collect()
    };
    Some(Unchecked {
        entries: (1..)
            .map(Place::Interval)
            .zip(grid.intervals(&table))
            .collect(),
        label: Some(label),
    })
}

fn tone_bytes(grid: Grid) -> usize {
    if grid.tones > 256 { 2 } else { 1 }
}

/// The Rice parameter that gives the shortest code: about log2 of the mean gap between marks.
fn rice_bits(mode: Mode) -> u32 {
    let marks = mode.design().parts(FrameLength::Short).tail.end;
    (mode.design().steps_and_tones().0 / marks).max(1).ilog2()
}

fn pack_marks(marks: &[u16], rice_bits: u32) -> Vec<u8> {
    let mut bits = Bits::new();
    let mut next = 0;
    for &mark in marks {
        let gap = mark - next;
        bits.extend(std::iter::repeat_n(true, usize::from(gap >> rice_bits)));
        bits.push(false);
        bits.extend((0..rice_bits).rev().map(|place| gap >> place & 1 == 1));
        next = mark + 1;
    }
    to_bytes(&bits)
}

fn unpack_marks(packed: &[u8], count: usize, rice_bits: u32) -> Option<Vec<u16>> {
    let mut bits = BitSlice::<u8, Msb0>::from_slice(packed).iter().by_vals();
    let mut marks = Vec::new();
    let mut next = 0;
    for _ in 0..count {
        let mut gap = bits.by_ref().take_while(|&bit| bit).count();
        for _ in 0..rice_bits {
            gap = gap << 1 | usize::from(bits.next()?);
        }
        marks.push(u16::try_from(next + gap).ok()?);
        next += gap + 1;
    }
    Some(marks)
}

/// Fills the last byte with zeros.
fn to_bytes(bits: &Bits) -> Vec<u8> {
    let mut bits = bits.clone();
    bits.set_uninitialized(false);
    bits.into_vec()
}

/// CRC-16/XMODEM, which avr-libc provides.
fn crc(bytes: &[u8]) -> u16 {
    const POLYNOMIAL: u16 = 0x1021;
    bytes.iter().fold(0, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte) << 8, |crc, _| {
            (crc << 1) ^ ((crc >> 15) * POLYNOMIAL)
        })
    })
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::ChaCha8Rng;

    use super::*;
    use crate::message::Message;

    fn cw(text: &str) -> LabelledFrame {
        LabelledFrame::new(Mode::Cw, &text.parse().unwrap(), 1).unwrap()
    }

    #[test]
    fn the_checksum_has_its_published_check_value() {
        assert_eq!(crc(b"123456789"), 0x31C3);
    }

    #[test]
    fn gaps_are_a_unary_count_of_sixteens_and_four_bits() {
        // Gaps of 0, 0 and 37.
        let packed = [0b0000_0000, 0b0011_0010, 0b1000_0000];
        assert_eq!(pack_marks(&[0, 1, 39], 4), packed);
        assert_eq!(unpack_marks(&packed, 3, 4).unwrap(), [0, 1, 39]);
    }

    #[test]
    fn every_short_cw_message_fits_an_attiny85() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let size = |_| {
            let message = Message::random(&mut rng, FrameLength::Short);
            write(&LabelledFrame::new(Mode::Cw, &message, 1).unwrap())
                .unwrap()
                .len()
        };
        let mut sizes: Vec<usize> = (0..2000).map(size).collect();
        sizes.sort_unstable();
        println!("from {} to {} bytes", sizes[0], sizes[1999]);

        // The worst case: no two marks shared, the widest gaps and the longest call.
        let mut worst = cw("K1ABC FN42 37");
        worst.label.message = "0000000000Q AA00AA 60".into();
        assert!(worst.label.call().is_some());
        let marks: Vec<u16> = (0..501).chain([8191]).collect();
        worst.schedule.intervals = worst.label.grid().intervals(&marks);
        let bound = write(&worst).unwrap().len();
        println!("at most {bound} bytes");
        assert!(sizes[1999] <= bound && bound <= SMALL_EEPROM_BYTES);
    }

    #[test]
    fn an_image_that_does_not_fit_is_refused_with_its_size() {
        let mut frame = cw("K1ABC FN42 37");
        let marks: Vec<u16> = (0..8000).collect();
        frame.schedule.intervals = frame.label.grid().intervals(&marks);
        assert!(
            write(&frame)
                .unwrap_err()
                .to_string()
                .contains("5045 bytes")
        );
    }

    #[test]
    fn any_damaged_byte_or_lost_end_is_refused() {
        let image = write(&cw("K1ABC FN42 37")).unwrap();
        assert!(read(&[&image[..], &[0xFF; 99]].concat()).is_ok());
        for index in 0..image.len() {
            let mut damaged = image.clone();
            damaged[index] ^= 0x10;
            assert!(
                read(&damaged).is_err() && read(&image[..index]).is_err(),
                "byte {index}"
            );
        }
    }
}
