id: gsk_settings
label: GSK Settings
category: '[Group Secret Key]'
flags: [show_id, not_dsp, disable_bypass, python]

parameters:
-   id: profile
    label: Profile
    dtype: string
    default: sealed
    options: [sealed, multilevel, paper, paper-fixed]
-   id: links
    label: Links
    dtype: int
    default: '2'
    options: ['2', '3']
-   id: qam_bits
    label: QAM Bits
    dtype: int
    default: '10'
-   id: radio
    label: Radio
    dtype: enum
    default: ideal
    options: [ideal, usrp-locked, usrp, hackrf]
    option_labels: [Ideal, "USRP, shared reference", USRP, HackRF]
-   id: phase4
    label: Phase 4
    dtype: enum
    default: air
    options: [air, control]
    option_labels: [On the air, On the control plane]
-   id: epoch_blocks
    label: Epoch (blocks)
    dtype: int
    default: '0'
    hide: ${ 'none' if epoch_blocks else 'part' }
-   id: spacing
    label: Spacing (blocks)
    dtype: int
    default: '1'
    hide: ${ 'none' if spacing != 1 else 'part' }
-   id: guard
    label: Guard (levels)
    category: Advanced
    dtype: int
    default: '0'
    hide: part
-   id: initial_error_rate
    label: Initial Error Rate
    category: Advanced
    dtype: real
    default: '0'
    hide: part
-   id: selection
    label: Selection
    category: Advanced
    dtype: enum
    default: likelihood
    options: [likelihood, strength]
    option_labels: [By likelihood, By strength]
    hide: part
-   id: feature
    label: Feature
    category: Advanced
    dtype: enum
    default: auto
    options: [auto, iq, amplitude]
    option_labels: [Auto, I and Q, Amplitude]
    hide: part
-   id: quantiser
    label: Quantiser
    category: Advanced
    dtype: enum
    default: equiprobable
    options: [equiprobable, nearest]
    option_labels: [Equiprobable, Nearest point]
    hide: part
-   id: quantiser_scale
    label: Quantiser Scale
    category: Advanced
    dtype: real
    default: '1'
    hide: part
-   id: conditioning
    label: Conditioning
    category: Advanced
    dtype: enum
    default: auto
    options: [auto, nominal, fitted]
    option_labels: [Auto, Nominal, Fitted]
    hide: part
-   id: code
    label: Code
    category: Advanced
    dtype: raw
    default: "'adaptive'"
    hide: part
-   id: min_fading_db
    label: Least Fading (dB)
    category: Advanced
    dtype: real
    default: '0.5'
    hide: part
-   id: tones
    label: Tones
    category: Air Interface
    dtype: int
    default: '1'
    hide: part
-   id: lag
    label: Lag (blocks)
    category: Air Interface
    dtype: int
    default: '0'
    hide: part
-   id: sample_rate
    label: Sample Rate (S/s)
    category: Air Interface
    dtype: real
    default: '0'
    hide: part
-   id: period
    label: Block Period (s)
    category: Air Interface
    dtype: real
    default: '0'
    hide: part
-   id: hackrf_buffer
    label: HackRF Buffer (samples)
    category: Air Interface
    dtype: int
    default: '0'
    hide: part

value: |-
    ${ gsk.Settings(
        profile=profile, links=links, qam_bits=qam_bits, radio=radio, phase4=phase4,
        epoch_blocks=epoch_blocks, spacing=spacing, guard=guard, initial_error_rate=initial_error_rate,
        selection=selection, feature=feature, quantiser=quantiser, quantiser_scale=quantiser_scale,
        conditioning=conditioning, code=code, min_fading_db=min_fading_db, tones=tones, lag=lag,
        sample_rate=sample_rate, period=period, hackrf_buffer=hackrf_buffer) }

asserts:
- ${ links in (2, 3) }
- ${ qam_bits in range(2, 15, 2) }
- ${ epoch_blocks == 0 or epoch_blocks >= 64 }
- ${ 1 <= spacing <= 256 }
- ${ guard >= 0 }
- ${ 0 <= initial_error_rate <= 0.5 }
- ${ 0.01 <= quantiser_scale <= 1000 }
- ${ 0 <= min_fading_db <= 10 }
- ${ 1 <= tones <= 16 }
- ${ 0 <= lag <= 2**20 }
- ${ sample_rate == 0 or 2e5 <= sample_rate <= 64e6 }
- ${ 0 <= period <= 1 }
- ${ 0 <= hackrf_buffer <= 131072 }

templates:
    imports: from gnuradio import gsk
    var_make: |-
        self.${id} = ${id} = gsk.Settings(
            profile=${profile},
            links=${links},
            qam_bits=${qam_bits},
            radio='${radio}',
            phase4='${phase4}',
            epoch_blocks=${epoch_blocks},
            spacing=${spacing},
            guard=${guard},
            initial_error_rate=${initial_error_rate},
            selection='${selection}',
            feature='${feature}',
            quantiser='${quantiser}',
            quantiser_scale=${quantiser_scale},
            conditioning='${conditioning}',
            code=${code},
            min_fading_db=${min_fading_db},
            tones=${tones},
            lag=${lag},
            sample_rate=${sample_rate},
            period=${period},
            hackrf_buffer=${hackrf_buffer},
        )

documentation: |-
    The settings that all three nodes share. Enter this block's ID as the Settings of every other GSK \
    block. Settings that do not go together turn the block red, with the reason. They are fixed while the \
    flowgraph runs.

    Parameters
    - Profile: sealed takes one bit from a sample, and multilevel all of them. paper and paper-fixed are \
    as published, and pay for their leak.
    - Links: 3 rotates the facilitator to use link 2-3 too. It needs sealed or multilevel.
    - QAM Bits: the paper's m: even, 2 to 14.
    - Radio: the radios in use, or their model in a simulation.
    - Phase 4: where c_sum travels.
    - Epoch (blocks): blocks that are hashed together: at least 64, or 0 for the usual length. A short \
    epoch gives keys sooner, and fewer.
    - Spacing (blocks): one block in this many is used. Choose about 0.5 over the Doppler rate in cycles \
    per block.
    - Guard (levels): levels dropped on each side of a bit boundary.
    - Initial Error Rate: above 0, each epoch takes the narrowest guard that keeps the mismatch under \
    this.
    - Selection: the paper profile's choice of link.
    - Feature: Auto takes I and Q only where the phase can be reciprocal.
    - Quantiser: Nearest point is the paper's, and leaks through c_sum.
    - Quantiser Scale: the gain before the nearest-point quantiser.
    - Conditioning: Nominal suits the paper's independent Rayleigh blocks. Choose Fitted for a channel \
    with Doppler or a line of sight. Auto goes by the radio, the feature and the tones.
    - Code: 'adaptive', 'paper' for the (12, 9) code, or gsk.read_alist('FILE').
    - Least Fading (dB): a link that fades less counts as still, and gives no key.
    - Tones: tones in a pilot, 1 to 16.
    - Lag (blocks): from a pilot to its c_sum. 0 is the least that the other settings allow.
    - Sample Rate (S/s): 0 is 8 million for a HackRF, and otherwise one million.
    - Block Period (s): from one block to the next. 0 is as short as the slots allow.
    - HackRF Buffer (samples): 0 is 131,072 on a radio, and shrunk in a simulation.

file_format: 1
