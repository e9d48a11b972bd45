# simrel run examples/custom_policies.yaml --plugin examples/custom_policies.py
extends: rbts
components:
  - select: {unit_type: thermal}
    failure: {type: weibull, shape: 3}
    maintenance: {type: wait_for_quiet_hours, every_h: 800}
run: {replications: 200}
