//! WAV as programs really write it: RIFF, RIFX and RF64, read forwards only.
//!
//! No size in a header is ever allocated, and none is trusted over the bytes that follow it.

use std::ops::RangeInclusive;

use super::origin::Origin;
use super::pcm::{Encoding, SampleFormat};
use super::source::Source;
use super::{Layout, RecordingError, auxi, foreign};

const MAX_FORMAT_BYTES: u64 = 4096;
const MAX_AUXI_BYTES: u64 = 1 << 16;
/// Months of audio at the highest rate. Only RF64 can claim more.
const MAX_DATA_BYTES: u64 = 1 << 44;
/// A file that claims more than the first and ends within the second is not merely truncated.
const HUGE_BYTES: u64 = 1 << 30;
const TINY_BYTES: u64 = 1 << 18;
/// Programs that cannot seek back write a size at or just under 2 or 4 GiB.
const PLACEHOLDER_SIZES: [RangeInclusive<u64>; 2] =
    [0x7FFF_0000..=0x8000_0000, 0xFFFF_0000..=0xFFFF_FFFF];
const UNTIL_END: u64 = u64::MAX;
/// Chunks that are believed even where the sizes say that none should be.
const SURE_CHUNKS: [&[u8]; 10] = [
    b"auxi", b"fmt ", b"data", b"kiwi", b"RIFF", b"LIST", b"JUNK", b"fact", b"bext", b"id3 ",
];
/// Tags that players append after the RIFF chunk.
const TRAILERS: [&[u8]; 3] = [b"ID3", b"TAG", b"APETAGEX"];
const HEADER_BYTES: usize = 8;

const TAG_PCM: u64 = 1;
const TAG_FLOAT: u64 = 3;
const TAG_A_LAW: u64 = 6;
const TAG_MU_LAW: u64 = 7;
const TAG_EXTENSIBLE: u64 = 0xFFFE;

/// Whether a stream that starts with `head` is WAV.
pub(super) fn is_wav(head: &[u8]) -> bool {
    matches!(head.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"))
        && head.get(8..12).is_none_or(|form| form == b"WAVE")
}

/// The reader's place among the chunks.
#[derive(Debug, Default)]
pub(super) struct Chunks {
    name: String,
    big_endian: bool,
    layout: Option<Layout>,
    /// Where the outer header says that the file ends, if it says.
    riff_end: Option<u64>,
    rf64_data_bytes: Option<u64>,
    /// Audio left in the current chunk.
    left: u64,
    odd_size: bool,
    /// KiwiSDR's time stamps lie between the data chunks, and the channels are I and Q.
    pub(super) is_kiwi: bool,
    pub(super) origin: Origin,
    pub(super) truncated: bool,
    pub(super) overlong: bool,
}

impl Chunks {
    /// Reads up to the first sample.
    pub(super) fn open(source: &mut Source, name: &str) -> Result<(Self, Layout), RecordingError> {
        let mut chunks = Self {
            name: name.to_owned(),
            big_endian: source.peek(4)? == b"RIFX",
            ..Self::default()
        };
        if !chunks.find_data(source)? {
            return Err(RecordingError::Damaged("the file ends before its audio"));
        }
        let layout = chunks
            .layout
            .ok_or(RecordingError::Damaged("no format comes before the audio"))?;
        Ok((chunks, layout))
    }

    /// Appends `count` bytes of audio, or fewer at the end.
    pub(super) fn append(
        &mut self,
        source: &mut Source,
        mut count: u64,
        bytes: &mut Vec<u8>,
    ) -> Result<(), RecordingError> {
        while count > 0 && (self.left > 0 || self.find_more(source)?) {
            let wanted = count.min(self.left);
            let got = source.append(wanted, bytes)?;
            if got < wanted {
                self.truncated = self.left != UNTIL_END;
                if self.truncated && self.left > HUGE_BYTES && source.position() < TINY_BYTES {
                    return Err(RecordingError::Damaged(
                        "it claims over 1 GiB of audio and holds almost none",
                    ));
                }
                break;
            }
            count -= got;
            if self.left != UNTIL_END {
                self.left -= got;
            }
        }
        Ok(())
    }

    /// Looks for audio after a data chunk.
    fn find_more(&mut self, source: &mut Source) -> Result<bool, RecordingError> {
        let here = source.position() + u64::from(self.odd_size);
        let next = source.peek(2 * HEADER_BYTES)?;
        let padded = next.get(usize::from(self.odd_size)..).unwrap_or(&[]);
        let is_chunk = is_sure_chunk(next) || is_sure_chunk(padded);
        if !is_chunk && self.riff_end.is_none_or(|end| here >= end) {
            // A recorder that was killed leaves the sizes of its last header update.
            let is_trailer = TRAILERS.iter().any(|tag| padded.starts_with(tag));
            self.overlong = next.len() == 2 * HEADER_BYTES && !is_trailer;
            self.left = if self.overlong { UNTIL_END } else { 0 };
            return Ok(self.overlong);
        }
        let found = self.find_data(source)?;
        self.truncated |=
            !found && self.is_kiwi && self.riff_end.is_some_and(|end| source.position() < end);
        Ok(found)
    }

    /// Passes chunks until one holds audio. Returns false at the end of the file.
    fn find_data(&mut self, source: &mut Source) -> Result<bool, RecordingError> {
        while let Some((id, size)) = self.next_header(source)? {
            match &id {
                // A second header comes from joining files with `cat`.
                b"RIFF" | b"RIFX" | b"RF64" | b"BW64" => {
                    self.riff_end = is_stated(size).then(|| source.position() + size);
                    self.odd_size = false;
                    source.skip(4)?;
                }
                b"fmt " => self.read_format(&read_body(source, size)?)?,
                b"ds64" => self.read_sizes(&read_body(source, size)?)?,
                b"auxi" if size <= MAX_AUXI_BYTES => {
                    let mut body = Vec::new();
                    source.append(size, &mut body)?;
                    self.origin = auxi::read(&body);
                }
                b"data" => {
                    self.left = self.data_bytes(source, size)?;
                    if self.left > 0 {
                        return Ok(true);
                    }
                }
                _ if id.iter().all(|byte| (b' '..=b'~').contains(byte)) => {
                    self.is_kiwi |= &id == b"kiwi";
                    source.skip(size)?;
                }
                _ => break,
            }
        }
        Ok(false)
    }

    fn next_header(&mut self, source: &mut Source) -> std::io::Result<Option<([u8; 4], u64)>> {
        // Some writers forget the byte that pads a chunk to an even size.
        if self.odd_size && !is_sure_chunk(source.peek(4)?) {
            source.skip(1)?;
        }
        let mut header = Vec::new();
        source.append(HEADER_BYTES as u64, &mut header)?;
        let size = self.number(&header, 4, 4);
        self.odd_size = size.is_some_and(|size| size % 2 == 1);
        Ok(header.first_chunk().copied().zip(size))
    }

    fn data_bytes(&self, source: &mut Source, size: u64) -> std::io::Result<u64> {
        Ok(match self.rf64_data_bytes {
            Some(bytes) if !is_stated(size) => bytes,
            _ if is_stated(size) => size,
            _ if size == 0 && is_sure_chunk(source.peek(4)?) => 0,
            _ => UNTIL_END,
        })
    }

    fn read_sizes(&mut self, body: &[u8]) -> Result<(), RecordingError> {
        let size = |at| self.number(body, at, 8).filter(|&n| n > 0 && n != u64::MAX);
        let riff_bytes = size(0);
        let data_bytes = size(8);
        if data_bytes.is_some_and(|bytes| bytes > MAX_DATA_BYTES) {
            return Err(RecordingError::Damaged("it claims over 16 TiB of audio"));
        }
        self.riff_end = riff_bytes.map(|bytes| bytes.saturating_add(HEADER_BYTES as u64));
        self.rf64_data_bytes = data_bytes;
        Ok(())
    }

    fn read_format(&mut self, body: &[u8]) -> Result<(), RecordingError> {
        let field = |at, width| {
            self.number(body, at, width)
                .ok_or(RecordingError::Damaged("the format is cut short"))
        };
        let channels = field(2, 2)?;
        let rate_hz = field(4, 4)?;
        let bits = field(14, 2)?;
        let (tag, valid_bits) = match field(0, 2)? {
            // In RIFX, sox swaps the tag as two bytes and others as four.
            TAG_EXTENSIBLE => (field(24, 2)? | field(26, 2)?, field(18, 2)?),
            tag => (tag, bits),
        };
        let byte_rate = field(8, 4)?;
        let frame_bytes = field(12, 2)?;
        let tight = bits.div_ceil(8);
        // The width of a sample is stated three times; two that agree outvote the third.
        let bytes = match frame_bytes.checked_div(channels) {
            None => return Err(RecordingError::Channels(0)),
            Some(_) if byte_rate == rate_hz * channels * tight => tight,
            Some(bytes) if bytes >= tight && frame_bytes % channels == 0 => bytes,
            Some(_) => 0,
        };
        let layout = Layout {
            rate_hz: rate_hz as u32,
            channels: channels as usize,
            format: SampleFormat {
                encoding: self.encoding(tag, bytes, valid_bits)?,
                bytes: bytes as usize,
                big_endian: self.big_endian,
            },
        };
        if *self.layout.get_or_insert(layout) != layout {
            return Err(RecordingError::Damaged("the format changes part-way"));
        }
        Ok(())
    }

    fn encoding(&self, tag: u64, bytes: u64, valid_bits: u64) -> Result<Encoding, RecordingError> {
        match (tag, bytes) {
            (TAG_PCM, 1) => Ok(Encoding::Unsigned),
            (TAG_PCM, 4) if valid_bits == 24 => Ok(Encoding::Padded24),
            (TAG_PCM, 2..=8) => Ok(Encoding::Signed),
            (TAG_FLOAT, 4 | 8) => Ok(Encoding::Float),
            (TAG_A_LAW, 1) => Ok(Encoding::ALaw),
            (TAG_MU_LAW, 1) => Ok(Encoding::MuLaw),
            (TAG_PCM | TAG_FLOAT | TAG_A_LAW | TAG_MU_LAW, _) => {
                Err(RecordingError::Damaged("the sample size is impossible"))
            }
            _ => {
                let (codec, sox_type) = match tag {
                    0x02 | 0x11 => ("ADPCM".to_owned(), Some("wav")),
                    0x31 => ("GSM".to_owned(), Some("wav")),
                    0x55 => ("MP3".to_owned(), Some("mp3")),
                    _ => (format!("codec {tag:#06x}"), None),
                };
                let format = format!("WAV compressed with {codec}");
                Err(foreign::refusal(&format, sox_type, &self.name))
            }
        }
    }

    fn number(&self, bytes: &[u8], at: usize, width: usize) -> Option<u64> {
        let push = |sum: u64, &byte: &u8| sum << 8 | u64::from(byte);
        let digits = bytes.get(at..at + width)?.iter();
        Some(if self.big_endian {
            digits.fold(0, push)
        } else {
            digits.rev().fold(0, push)
        })
    }
}

fn is_stated(size: u64) -> bool {
    size > 0 && !PLACEHOLDER_SIZES.iter().any(|range| range.contains(&size))
}

fn is_sure_chunk(bytes: &[u8]) -> bool {
    SURE_CHUNKS.iter().any(|id| bytes.starts_with(id))
}

fn read_body(source: &mut Source, size: u64) -> Result<Vec<u8>, RecordingError> {
    if size > MAX_FORMAT_BYTES {
        return Err(RecordingError::Damaged("it claims a huge format chunk"));
    }
    let mut body = Vec::new();
    source.append(size, &mut body)?;
    Ok(body)
}
