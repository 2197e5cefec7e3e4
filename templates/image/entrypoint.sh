#!/bin/sh
# Starts Ollama if the image has it, pulls the models that it lacks, then becomes the agent.
set -euf

if command -v ollama >/dev/null; then
  ollama serve >&2 &
  waited=0
  until curl --fail --silent --noproxy '*' --output /dev/null http://127.0.0.1:11434/api/tags; do
    waited=$((waited + 1))
    if [ "$waited" -gt 60 ]; then
      echo "error: Ollama did not start within 60s" >&2
      exit 1
    fi
    sleep 1
  done
  for model in ${KDEPS_PULL_MODELS:-}; do
    ollama show "$model" >/dev/null 2>&1 || ollama pull "$model"
  done
fi

[ "${1:-}" = --pull-only ] || exec /usr/local/bin/kdeps --entry-only "$@"
