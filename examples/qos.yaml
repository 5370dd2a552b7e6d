# What a query's results are worth: xflow query --qos examples/qos.yaml SQL. See docs/shedding.md.
version: 1
priority: 2
# Worth all for two seconds, and nothing after ten.
latency: { 2s: 1, 10s: 0 }
# A tenth of the rows already gives most of the picture.
loss: { 10%: 0.7, 100%: 1 }
least: 1%
values:
  - { where: status >= 500, utility: keep }
  - { where: status >= 400, utility: 1 }
  - { utility: 0.2 }
