actionId: outcome
requires: [comment]

apiResponse:
  response:
    outcome: "{{ output('review') == nil ? 'passed over' : output('review').approved ? 'commented' : 'rejected' }}"
    kind: "{{ output('classify')?.kind }}"
    url: "{{ output('comment')?.url }}"
