id: beamlink_scenario
label: Scenario File
category: '[Beamlink]/Settings'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: file
    label: File
    dtype: file_open
-   id: changes
    label: Changes
    dtype: raw
    default: '{}'
    hide: ${ 'none' if changes else 'part' }

value: ${ companion.ScenarioFile(file, changes) }

templates:
    imports: from gnuradio.beamlink import companion
    var_make: |-
        self.${id} = ${id} = companion.ScenarioFile(${file}, ${changes})
    callbacks:
    - |-
        self.set_${id}(companion.ScenarioFile(${file}, ${changes}))

documentation: |-
    A variable that holds a scenario of `beamlink link`, or with no file that command's defaults. If its ID is scenario, give other blocks scenario.channel, scenario.frame, scenario.radios and scenario.snr_db.

    Changes is a dict that nests as the file does, such as {'snr_db': 5, 'tx': 4}.

file_format: 1
