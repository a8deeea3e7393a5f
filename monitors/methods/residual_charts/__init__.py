"""The default detector's method: control charts on the residuals of two models.

constants       the table of constants
prediction      a vector autoregression, which gives the prediction errors
prototypes      typical normal rows, which give the offsets
models          the two together
charts          the monitoring statistics
limits          their control limits
training        cross-validation on the normal data
contributions   the tags behind an alarm
warning_limits  the tags that change without one
method          all of these as one method
"""
