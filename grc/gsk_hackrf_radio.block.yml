id: gsk_hackrf_radio
label: GSK HackRF Radio
category: '[Group Secret Key]'
flags: [python, throttle]

parameters:
-   id: settings
    label: Settings
    dtype: raw
    default: gsk.Settings(radio='hackrf', profile='pooled')
    hide: part
-   id: serial
    label: Serial Number
    dtype: string
    default: '""'
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '0'
-   id: tx_gain
    label: TX Gain (dB)
    dtype: raw
    default: 'None'
-   id: rx_gain
    label: RX Gain (dB)
    dtype: raw
    default: 'None'
-   id: extra_ports
    label: Extra Ports
    category: Advanced
    dtype: enum
    default: hide
    options: [hide, show]
    option_labels: [Hide, Show]
    hide: part

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ settings.radio == 'hackrf' }
- ${ frequency == 0 or 1e6 <= frequency <= 6e9 }
- ${ tx_gain is None or tx_gain in range(48) }
- ${ rx_gain is None or rx_gain in range(103) }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.hackrf_radio(
            frame=gsk.frame_for(${settings}, hardware=True),
            serial=${serial},
            frequency=${frequency},
            tx_gain=${tx_gain},
            rx_gain=${rx_gain},
        )

documentation: |-
    A HackRF that sends and receives turn by turn, with its amplifier off. The Radio of the settings must \
    be HackRF. The block has been tested against a stand-in for the driver, not on a radio.

    Parameters
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Serial Number: as hackrf_info shows it. No radio is opened without one.
    - Frequency (Hz): one on which you may transmit. There is no default: the flowgraph does not start \
    with 0.
    - TX Gain (dB): a whole number from 0 to 47. None is three quarters of the way up.
    - RX Gain (dB): 0 to 102, in steps of 2. None is half of the way up.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - in: timed bursts, straight from the Node or the Transmitter.

    Outputs
    - out: received samples, for the Node or the Channel Estimator.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
