use super::*;
use crate::dsp::testing::{error_db, phasor, power, tone};

const SIGNAL: Signal = Signal {
    chip_rate: ChipRate::High,
    sample_rate_hz: 7.68e6,
    antennas: 1,
    reference_power: 0.25,
};

fn pass(channel: &mut Channel, inputs: &[Vec<Complex32>], block: usize) -> Vec<Vec<Complex32>> {
    let mut outputs = vec![Vec::new(); channel.receive_antennas()];
    let mut keep = |output: &SampleBlock| {
        assert_eq!(output.first_sample, outputs[0].len() as u64);
        for (all, new) in outputs.iter_mut().zip(&output.channels) {
            all.extend_from_slice(new);
        }
    };
    let (mut input, mut output) = (SampleBlock::default(), SampleBlock::default());
    for start in (0..inputs[0].len()).step_by(block) {
        let cut = |all: &Vec<Complex32>| all[start..all.len().min(start + block)].to_vec();
        input.channels = inputs.iter().map(cut).collect();
        channel.process(&input, &mut output);
        keep(&output);
    }
    channel.flush(&mut output);
    keep(&output);
    outputs
}

fn pass_one(impairments: Impairments, input: Vec<Complex32>) -> Vec<Complex32> {
    pass(&mut Channel::new(&impairments, SIGNAL), &[input], 3000).remove(0)
}

/// The part of `samples` that turns at this rate.
fn component(samples: &[Complex32], turns_per_sample: f64) -> Complex32 {
    let products = samples.iter().zip(tone(-turns_per_sample, samples.len()));
    products.map(|(x, y)| x * y).sum::<Complex32>() / samples.len() as f32
}

#[test]
fn the_default_changes_nothing() {
    assert_eq!(
        pass_one(Impairments::default(), tone(0.1, 7000)),
        tone(0.1, 7000)
    );
}

#[test]
fn noise_is_white_gaussian_and_as_strong_as_the_snr_says() {
    let impairments = Impairments {
        snr_db: Some(10.0),
        ..Impairments::default()
    };
    let noise = pass_one(impairments, vec![Complex32::ZERO; 200_000]);
    // A tenth of the reference in each of the two chip rates that the samples span.
    assert!((power(&noise) / 0.05 - 1.0).abs() < 0.01);
    let lagged: Complex32 = noise.windows(2).map(|pair| pair[1] * pair[0].conj()).sum();
    assert!(lagged.norm() / 200_000.0 < 0.05 * 0.01);
    let strong = noise.iter().filter(|x| x.norm_sqr() > 5.0 * 0.05).count();
    assert!((strong as f64 / (200_000.0 * f64::exp(-5.0)) - 1.0).abs() < 0.1);
}

#[test]
fn an_echo_between_samples_has_the_frequency_response_of_theory() {
    for hz in [-2.3e6, 0.4e6, 1.7e6] {
        let impairments = Impairments {
            propagation: Propagation::fixed([Path::new(0.0, 0.0), Path::new(976.0, -6.0206)]),
            ..Impairments::default()
        };
        let input = tone(hz / 7.68e6, 1000);
        let response = (1.0 + 0.5 * phasor(-hz * 976e-9)) / 1.25f32.sqrt();
        let wanted: Vec<_> = input.iter().map(|x| x * response).collect();
        let output = pass_one(impairments, input);
        assert!(error_db(&output[50..950], &wanted[50..950]) < -75.0, "{hz}");
    }
}

#[test]
fn frequency_and_clock_errors_move_a_tone_upwards() {
    let impairments = Impairments {
        frequency_error_hz: 5_000.0,
        clock_error_ppm: 100.0,
        ..Impairments::default()
    };
    let output = pass_one(impairments, tone(2e6 / 7.68e6, 50_005));
    assert_eq!(output.len(), 50_000);
    let wanted = tone(2_005_200.0 / 7.68e6, 50_000);
    assert!(error_db(&output[50..49_950], &wanted[50..49_950]) < -70.0);
}

#[test]
fn imbalance_and_dc_give_the_image_and_spike_of_theory() {
    let impairments = Impairments {
        iq_gain_db: 1.0,
        iq_phase_degrees: 5.0,
        dc_db: Some(-20.0),
        ..Impairments::default()
    };
    let output = pass_one(impairments, tone(0.1, 1000));
    let image = (component(&output, -0.1) / component(&output, 0.1)).norm_sqr();
    // (1 + g^2 - 2 g cos p) / (1 + g^2 + 2 g cos p)
    assert!((10.0 * image.log10() + 22.83).abs() < 0.01);
    assert!((component(&output, 0.0).norm_sqr() / 0.0025 - 1.0).abs() < 0.001);
}

fn two_by_two(propagation: Propagation, snr_db: Option<f64>, seed: u64) -> Channel {
    let impairments = Impairments {
        propagation: propagation.delayed(3.3e-6),
        receive_antennas: Some(2),
        frequency_error_hz: -12_345.0,
        clock_error_ppm: -40.0,
        snr_db,
        seed,
        ..Impairments::default()
    };
    Channel::new(
        &impairments,
        Signal {
            antennas: 2,
            ..SIGNAL
        },
    )
}

#[test]
fn the_true_paths_explain_the_output() {
    let tones_hz = [1.9e6, -0.7e6];
    let fading = |case| Propagation::fading(case, ChipRate::High);
    for propagation in [
        Propagation::default(),
        fading(FadingCase::Two),
        fading(FadingCase::Three),
    ] {
        let mut channel = two_by_two(propagation, None, 7);
        let outputs = pass(
            &mut channel,
            &tones_hz.map(|hz| tone(hz / 7.68e6, 100_000)),
            9000,
        );
        assert!(error_db(&outputs[0], &outputs[1]) > -20.0);
        for (receiver, output) in outputs.iter().enumerate() {
            let predict = |sample: usize| -> Complex32 {
                let from = |transmitter: usize| {
                    let time_s = sample as f64 / 7.68e6;
                    let paths = channel.paths_at(sample as u64, transmitter, receiver);
                    paths.map(move |path| {
                        path.gain * phasor(tones_hz[transmitter] * (time_s - path.delay_s))
                    })
                };
                (0..2).flat_map(from).sum()
            };
            let (got, wanted): (Vec<_>, Vec<_>) = (200..99_000)
                .step_by(331)
                .map(|n| (output[n], predict(n)))
                .unzip();
            assert!(error_db(&got, &wanted) < -55.0);
        }
    }
}

#[test]
fn the_seed_alone_decides_the_output() {
    let inputs = [tone(0.1, 5000), tone(0.2, 5000)];
    let run = |seed, block| {
        let fading = Propagation::fading(FadingCase::Three, ChipRate::High);
        pass(&mut two_by_two(fading, Some(0.0), seed), &inputs, block).remove(1)
    };
    assert!(error_db(&run(1, 7), &run(1, 5000)) < -110.0);
    assert!(error_db(&run(1, 5000), &run(2, 5000)) > -3.0);
}
