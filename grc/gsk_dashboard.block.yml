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

asserts:
- ${ isinstance(settings, gsk.Settings) }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.dashboard(settings=${settings})
        ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
    Shows both ends of link 1-2, the phase-4 constellation, the mismatch, the last epoch's ledger and the \
    count of keys. The plots give the keys away, so it is for simulation.

    Parameters
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - GUI Hint: the widget's place in the window.

    Inputs
    - keys: from all nodes.
    - estimates_1: node 1's estimates.
    - report: from one node.
    - estimates_2: node 2's estimates.
    - sums: node 2's sums.

file_format: 1
