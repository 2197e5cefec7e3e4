name: back
targetActionId: reply

resources:
  - actionId: reply
    apiResponse:
      response: "{{ get('id') }} from {{ info('name') }}"
