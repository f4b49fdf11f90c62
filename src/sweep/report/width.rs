//! The width that a mode really occupies.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use crate::design::Transmission;
use crate::dsp::Complex32;
use crate::dsp::fft::Transform;
use crate::dsp::stats::middle_width;
use crate::message::{FrameLength, Message};
use crate::modes::Mode;

/// The band that holds 99% of the power, for a fixed sample of messages.
pub(super) fn occupied_hz(mode: Mode) -> f64 {
    const RATE_HZ: f64 = 2000.0;
    const BINS: usize = 1 << 18;
    const MESSAGES: u32 = 4;
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut powers = vec![0.0; BINS];
    let messages = (0..MESSAGES).map(|_| Message::random(&mut rng, FrameLength::Short));
    for schedule in messages.filter_map(|message| mode.schedule(&message).ok()) {
        // Half the rate puts the centre in the middle bin.
        let mut bins = schedule
            .render(&Transmission::at(RATE_HZ / 2.0), RATE_HZ)
            .samples;
        bins.resize(BINS, Complex32::ZERO);
        Transform::forward(BINS).run(&mut bins);
        (powers.iter_mut().zip(bins)).for_each(|(power, bin)| *power += bin.norm_sqr());
    }
    middle_width(&powers, 0.99) as f64 * RATE_HZ / BINS as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keying_triples_a_width_and_fsk_fills_its_tones() {
        let ratio = |mode: Mode| occupied_hz(mode) / mode.nominal_bandwidth_hz();
        assert!((2.8..3.4).contains(&ratio(Mode::Cw)));
        assert!(
            [Mode::Mfsk, Mode::Wspr]
                .iter()
                .all(|&mode| (0.95..1.1).contains(&ratio(mode)))
        );
    }
}
