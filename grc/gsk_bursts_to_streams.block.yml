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

# GRC would count a multiple port from 0, and nodes count from 1.
inputs:
- {label: node 1, domain: stream, dtype: complex}
- {label: node 2, domain: stream, dtype: complex}
- {label: node 3, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 3 }"}
- {label: node 4, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 4 }"}
- {label: node 5, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 5 }"}
- {label: node 6, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 6 }"}
- {label: node 7, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 7 }"}
- {label: node 8, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 8 }"}

outputs:
- {label: node 1, domain: stream, dtype: complex}
- {label: node 2, domain: stream, dtype: complex}
- {label: node 3, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 3 }"}
- {label: node 4, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 4 }"}
- {label: node 5, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 5 }"}
- {label: node 6, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 6 }"}
- {label: node 7, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 7 }"}
- {label: node 8, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 8 }"}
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
    - node 1, node 2 and on: that node's bursts.

    Outputs
    - node 1, node 2 and on: what that node sends, 20 dB weaker, and zeros in between.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
