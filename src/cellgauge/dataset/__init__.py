"""Log tables to training data.

Start at `runs`, which defines a prepared log, and `cell`. A log becomes a run in this order:

    cleaning   drops faulty rows, which `glitches` tells from real events
    labels     SOC, from the net `charge` between `anchors` (full and empty rows) or over `cycles`
    phases     charge, rest or discharge
    splits     training, validation or test; `overlap` refuses the same data on two sides

`pearson` then chooses inputs, `scenarios` puts runs to a model, `lives` splices them into many
cycles, `hardships` simulates harder lives on a `slow_cell`, and `survey/` describes them.
"""
