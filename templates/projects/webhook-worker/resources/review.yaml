# Anyone can write an issue, and so can try to steer the model. A person therefore reads each reply before it is posted.
actionId: review
requires: [classify]

validations:
  skip:
    - output('classify') == nil

# The run holds no worker while it waits. Without an answer in 7 days, it fails.
approval:
  message: "Post this reply on {{ inputs.repository.full_name }}#{{ inputs.issue.number }}?"
  data:
    title: "{{ inputs.issue.title }}"
    kind: "{{ output('classify').kind }}"
    reply: "{{ output('classify').reply }}"
