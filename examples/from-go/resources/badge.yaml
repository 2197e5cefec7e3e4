apiVersion: kdeps.io/v1
kind: Resource

metadata:
  actionId: badge
  name: Badge

run:
  restrictToHttpMethods: [POST]
  preflightCheck:
    validations:
      - get('name') != ''
    error:
      code: 400
      message: A visitor needs a name.
  exec:
    command: printf %s '{{ get('name') }}' | tr a-z A-Z
    timeoutDuration: 5s
