id: gsk_dashboard
label: GSK Dashboard
category: '[Group Secret Key]'
flags: [python, need_qt_gui]

parameters:
-   id: settings
    label: Settings
    dtype: raw
    default: gsk.Settings()
    hide: part
-   id: source
    label: Air
    dtype: enum
    default: simulated
    options: [simulated, radio]
    option_labels: [Simulated, Radio]
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: keys
    optional: true
-   domain: message
    id: estimates_1
    optional: true
-   domain: message
    id: report
    optional: true
-   domain: message
    id: estimates_2
    optional: true
-   domain: message
    id: sums
    optional: true
-   domain: message
    id: status
    optional: true

asserts:
- ${ isinstance(settings, gsk.Settings) }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.dashboard(settings=${settings}, source='${source}')
        ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
    Shows the count of keys, the key generation rate, why no key is coming, each link's state, both ends \
    of link 1-2, phase 4, the key disagreement rate and the last epoch's ledger. The plots give the keys \
    away, so it is for simulation and demonstrations.

    Parameters
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Air: what the window calls the run, until the first key says where it came from.
    - GUI Hint: the widget's place in the window.

    Inputs
    - keys: from all nodes.
    - estimates_1: node 1's estimates.
    - report: from one node.
    - estimates_2: node 2's estimates.
    - sums: node 2's sums. The pooled profile has none.
    - status: from all nodes, for the links' SNR.

file_format: 1
