id: gsk_bursts_to_streams
label: GSK Bursts to Streams
category: '[Group Secret Key]'
flags: [python]

parameters:
-   id: settings
    label: Settings
    dtype: raw
    default: gsk.Settings(radio='usrp-locked')
    hide: part
-   id: extra_ports
    label: Extra Ports
    category: Advanced
    dtype: enum
    default: hide
    options: [hide, show]
    option_labels: [Hide, Show]
    hide: part

inputs:
-   label: node
    domain: stream
    dtype: complex
    multiplicity: ${ getattr(settings, 'nodes', 3) }

outputs:
-   label: node
    domain: stream
    dtype: complex
    multiplicity: ${ getattr(settings, 'nodes', 3) }
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ isinstance(settings, gsk.Settings) }
- ${ not settings.spec.is_ideal }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.bursts_to_streams(frame=gsk.frame_for(${settings}))

documentation: |-
    Gives what each node sends as a continuous stream, for GNU Radio's own channel blocks. It takes the \
    place of the Simulated Channel.

    For a reciprocal link, add the streams of its two ends, pass the sum through one fader, and feed \
    both nodes from that fader. The nodes take turns, so both directions meet the same fading. Each block \
    on the way must pass tags on and keep the number of samples.

    A stock fader is a sum of sinusoids that its seed fixes, so its keys protect nothing.

    Parameters
    - Settings: the ID of a GSK Settings block. Its Radio gives the waveform, so it cannot be ideal.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - node: each node's bursts, from node 1 on.

    Outputs
    - node: what each node sends, 20 dB weaker, and zeros in between.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
