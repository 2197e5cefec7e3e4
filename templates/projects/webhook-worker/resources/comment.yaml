actionId: comment
requires: [review]

validations:
  skip:
    - output('review')?.approved != true

js:
  scriptFile: scripts/comment-once.js
  with:
    api: "{{ default(env('GITHUB_API_URL'), 'https://api.github.com') }}"
    token: "{{ env('GITHUB_TOKEN') }}"
    repository: "{{ inputs.repository.full_name }}"
    issue: "{{ inputs.issue.number }}"
    text: "{{ output('classify').reply }}"
    # The same after a restart and in every attempt. It is hashed, since the comment may be public.
    key: "{{ sha256(info('runId')) }}"

onError:
  action: retry
  retryDelay: 10s
