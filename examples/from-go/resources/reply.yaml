apiVersion: kdeps.io/v1
kind: Resource

metadata:
  actionId: reply
  name: Reply
  requires: [badge]

run:
  exprBefore:
    - set('visitors', default(get('visitors', 'memory'), 0) + 1, 'memory')
  apiResponse:
    success: true
    response:
      number: "{{ get('visitors') }}"
      badge: "{{ exec.stdout('badge') }}"
    meta:
      statusCode: 201
