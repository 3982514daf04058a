id: gsk_usrp_radio
label: GSK USRP Radio
category: '[Group Secret Key]'
flags: [python, throttle]

parameters:
-   id: settings
    label: Settings
    dtype: raw
    default: gsk.Settings(radio='usrp', profile='pooled')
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
-   id: clock_source
    label: Clock Source
    category: Advanced
    dtype: string
    default: '""'
    hide: part
-   id: time_source
    label: Time Source
    category: Advanced
    dtype: string
    default: '"internal"'
    hide: part
-   id: device_args
    label: Device Arguments
    category: Advanced
    dtype: string
    default: '""'
    hide: part
-   id: lock_seconds
    label: Lock Timeout (s)
    category: Advanced
    dtype: real
    default: '10'
    hide: part

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: late
    optional: true

asserts:
- ${ settings.radio in ('usrp', 'usrp-locked') }
- ${ frequency == 0 or 1e6 <= frequency <= 1e11 }
- ${ tx_gain is None or -100 <= tx_gain <= 100 }
- ${ rx_gain is None or -100 <= rx_gain <= 100 }
- ${ 0 <= lock_seconds <= 3600 }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.usrp_radio(
            frame=gsk.frame_for(${settings}, hardware=True),
            serial=${serial},
            frequency=${frequency},
            tx_gain=${tx_gain},
            rx_gain=${rx_gain},
            clock_source=${clock_source},
            time_source=${time_source},
            device_args=${device_args},
            lock_seconds=${lock_seconds},
        )

documentation: |-
    A USRP that sends and receives on its TX/RX port. The Radio of the settings must be a USRP. The block \
    has been tested against a stand-in for the driver, not on a radio.

    Parameters
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Serial Number: as uhd_find_devices shows it. No radio is opened without one.
    - Frequency (Hz): one on which you may transmit. There is no default: the flowgraph does not start \
    with 0.
    - TX Gain (dB): within the radio's range. None is three quarters of the way up.
    - RX Gain (dB): within the radio's range. None is half of the way up.
    - Clock Source: UHD's name for the frequency reference. Empty is external for a shared reference, and \
    otherwise internal or a fitted GPSDO.
    - Time Source: UHD's name for the source of the pulse per second. The nodes need none.
    - Device Arguments: more of UHD's device arguments.
    - Lock Timeout (s): the wait for the reference and for each oscillator.

    Inputs
    - in: timed bursts, straight from the Node or the Transmitter.

    Outputs
    - out: received samples, for the Node or the Channel Estimator.
    - late: one message for each burst that the radio dropped, for the Node's port of that name.

file_format: 1
