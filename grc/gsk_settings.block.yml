# Written by scripts/generate.py.
id: gsk_settings
label: GSK Settings
category: '[Group Secret Key]'
flags:
- show_id
- not_dsp
- disable_bypass
- python
parameters:
- id: nodes
  label: Nodes
  dtype: int
  default: '3'
- id: profile
  label: Profile
  dtype: string
  default: auto
  options:
  - auto
  - paper-fixed
  - paper
  - sealed
  - multilevel
  - pooled
- id: links
  label: Links
  dtype: int
  default: '0'
- id: qam_bits
  label: QAM Bits
  dtype: int
  default: '10'
- id: radio
  label: Radio
  dtype: enum
  default: ideal
  options:
  - ideal
  - usrp-locked
  - usrp
  - hackrf
- id: phase4
  label: Phase 4
  dtype: enum
  default: air
  options:
  - air
  - control
- id: epoch_blocks
  label: Epoch (blocks)
  dtype: int
  default: '0'
- id: spacing
  label: Spacing (blocks)
  dtype: int
  default: '1'
- id: guard
  label: Guard (levels)
  dtype: int
  default: '0'
  category: Advanced
  hide: part
- id: initial_error_rate
  label: Initial Error Rate
  dtype: real
  default: '0'
  category: Advanced
  hide: part
- id: selection
  label: Selection
  dtype: enum
  default: likelihood
  options:
  - likelihood
  - strength
  category: Advanced
  hide: part
- id: feature
  label: Feature
  dtype: enum
  default: auto
  options:
  - auto
  - iq
  - amplitude
  category: Advanced
  hide: part
- id: quantiser
  label: Quantiser
  dtype: enum
  default: equiprobable
  options:
  - equiprobable
  - nearest
  category: Advanced
  hide: part
- id: quantiser_scale
  label: Quantiser Scale
  dtype: real
  default: '1'
  category: Advanced
  hide: part
- id: conditioning
  label: Conditioning
  dtype: enum
  default: auto
  options:
  - auto
  - nominal
  - fitted
  category: Advanced
  hide: part
- id: code
  label: Code
  dtype: raw
  default: '''adaptive'''
  category: Advanced
  hide: part
- id: min_fading_db
  label: Least Fading (dB)
  dtype: real
  default: '0.5'
  category: Advanced
  hide: part
- id: tones
  label: Tones
  dtype: int
  default: '0'
  category: Air Interface
  hide: part
- id: lag
  label: Lag (blocks)
  dtype: int
  default: '0'
  category: Air Interface
  hide: part
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '0'
  category: Air Interface
  hide: part
- id: period
  label: Period (s)
  dtype: real
  default: '0'
  category: Air Interface
  hide: part
- id: hackrf_buffer
  label: HackRF Buffer (samples)
  dtype: int
  default: '0'
  category: Air Interface
  hide: part
- id: assume_eve
  label: Assumed Eve
  dtype: real
  default: '0'
  category: Advanced
  hide: part
- id: max_doppler_hz
  label: Highest Doppler (Hz)
  dtype: real
  default: '0'
  category: Advanced
  hide: part
- id: probe_rate
  label: Probe Rate (Hz)
  dtype: real
  default: '0'
  category: Advanced
  hide: part
- id: waveform
  label: Waveform
  dtype: enum
  default: auto
  options:
  - auto
  - narrow
  - wide
  category: Air Interface
  hide: part
value: ${ gsk.Settings(nodes=nodes, profile=profile, links=links, qam_bits=qam_bits, radio=radio, phase4=phase4,
  epoch_blocks=epoch_blocks, spacing=spacing, guard=guard, initial_error_rate=initial_error_rate, selection=selection,
  feature=feature, quantiser=quantiser, quantiser_scale=quantiser_scale, conditioning=conditioning, code=code, min_fading_db=min_fading_db,
  tones=tones, lag=lag, sample_rate=sample_rate, period=period, hackrf_buffer=hackrf_buffer, assume_eve=assume_eve,
  max_doppler_hz=max_doppler_hz, probe_rate=probe_rate, waveform=waveform) }
asserts:
- ${ 2 <= nodes <= 8 }
- ${ links == 0 or 1 <= links <= 28 }
- ${ 2 <= qam_bits <= 14 }
- ${ epoch_blocks == 0 or 64 <= epoch_blocks <= 1048576 }
- ${ spacing == 0 or 1 <= spacing <= 256 }
- ${ 0 <= guard <= 63 }
- ${ 0 <= initial_error_rate <= 0.5 }
- ${ 0.01 <= quantiser_scale <= 1000 }
- ${ 0 <= min_fading_db <= 10 }
- ${ tones == 0 or 1 <= tones <= 64 }
- ${ lag == 0 or 1 <= lag <= 1048576 }
- ${ sample_rate == 0 or 200000.0 <= sample_rate <= 64000000.0 }
- ${ period == 0 or 0 <= period <= 1 }
- ${ hackrf_buffer == 0 or 1280 <= hackrf_buffer <= 131072 }
- ${ 0 <= assume_eve <= 0.999 }
- ${ max_doppler_hz == 0 or 1e-06 <= max_doppler_hz <= 1000000000.0 }
- ${ probe_rate == 0 or 1e-06 <= probe_rate <= 1000000000.0 }
templates:
  imports: from gnuradio import gsk
  var_make: |-
    self.${id} = ${id} = gsk.Settings(
        nodes=${nodes},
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
        assume_eve=${assume_eve},
        max_doppler_hz=${max_doppler_hz},
        probe_rate=${probe_rate},
        waveform='${waveform}',
    )
documentation: |-
  The settings that all nodes share. Enter this block's ID as the Settings of every other GSK block. Settings that do not go together turn the block red, with the reason. They are fixed while the flowgraph runs. A code from a file is gsk.read_alist('FILE').

  Parameters
  - Nodes: The size of the group.
  - Profile: How samples become bits. With auto: sealed for three nodes, else pooled.
  - Links: So many links are used, from h12, h13 and on. With three nodes, 3 adds h23. With 0: all for pooled, else 2.
  - QAM Bits: The paper's m, an even number.
  - Radio: The radios, or their model in a simulation.
  - Phase 4: Where c_sum travels. pooled has none.
  - Epoch (blocks): What is hashed together. A short epoch gives keys sooner, and fewer. With 0: the radio's own with the wide waveform, else about 32,768 samples of each link.
  - Spacing (blocks): One block in this many is used. With 0: one block in 0.15 s of the radio's time.
  - Guard (levels): What is dropped on each side of a bit boundary.
  - Initial Error Rate: Above 0, each epoch takes the narrowest guard that keeps the mismatch under this.
  - Selection: The paper profile's choice of link.
  - Feature: What is taken from a reading. With auto: iq where phase can be reciprocal.
  - Quantiser: nearest is the paper's, and leaks through c_sum.
  - Quantiser Scale: The gain before the nearest quantiser.
  - Conditioning: The preprocessing. nominal suits only the paper's channel. With auto: nominal for the paper's chain on the ideal radio with iq and one tone.
  - Code: The code for reconciliation. paper is (12, 9). It may also be an alist file.
  - Least Fading (dB): A link that fades less is still, and gives no key.
  - Tones: Subcarriers in a pilot: up to 16 with the narrow waveform and 56 with the wide waveform. With 0: 1, but with the wide waveform all for pooled and a few for the paper's chain.
  - Lag (blocks): From a pilot to its c_sum on the air. With 0: the least possible.
  - Sample Rate (S/s): Of the radios. With 0: the radio's usual rate.
  - Period (s): From one block to the next. With 0: the radio's usual pace, if the slots allow it.
  - HackRF Buffer (samples): The buffer of a modelled HackRF. With 0: shrunk, for speed.
  - Assumed Eve: The correlation between a link and Eve's best reading of it. 0 assumes no such Eve.
  - Highest Doppler (Hz): The fastest fading, for the ceiling from physics. With 0: a walk at the carrier.
  - Probe Rate (Hz): Blocks a second, for the ceiling from physics. With 0: a real radio's own, else no ceiling.
  - Waveform: wide sounds most of the sample rate. narrow sounds a quarter, as release 1 did. With auto: wide for pooled on a radio, else narrow.
file_format: 1
