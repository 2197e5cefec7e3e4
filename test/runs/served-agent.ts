// An agent with background entries, for the tests of its doors.

import { ECHO, withEntries } from "../entries/support.ts";
import { send } from "../support/http.ts";
import { eventually } from "../support/sandbox.ts";

const answer = (actionId, response) => ({ actionId, apiResponse: { response } });
const TEXT = [{ name: "text", required: true }];

/** Its files. `entries` and `resources` are added to its own. */
export function agentFiles({ settings = {}, entries = {}, resources = [] } = {}) {
  const background = (name, target, inputs) => ({ route: `POST /${name}`, background: true, target, inputs });
  return withEntries(
    {
      note: { ...background("note", "echo", TEXT), tool: true, description: "Takes a note." },
      upload: background("upload", "content", [{ name: "doc", type: "file", required: true }]),
      publish: background("publish", "verdict", TEXT),
      read: background("read", "reader", TEXT),
      ...entries,
    },
    [
      ECHO,
      answer("content", "{{ inputs.doc.name }}: {{ decodeText(inputs.doc) }}"),
      {
        actionId: "ask",
        approval: { message: "Publish {{ inputs.text }}?", data: { draft: "{{ inputs.text }}" } },
      },
      { ...answer("verdict", "{{ output('ask') }}"), requires: ["ask"] },
      // It fails until the file that `text` names is there.
      { ...answer("reader", "was read"), exec: { command: "cat {{ inputs.text }}" } },
      ...resources,
    ],
    { settings },
  );
}

/** A client of the agent at `url`, which sends `headers` with each request. */
export function clientOf(url, headers = {}) {
  const ask = (path, request = {}) =>
    send(url, path, { ...request, headers: { ...headers, ...request.headers } });
  const show = async (runId) => (await ask(`/_runs/${runId}`)).json.data;
  const reaches = (runId, status) =>
    eventually(async () => {
      const run = await show(runId);
      if (run.endedAt && run.status !== status) throw new Error(`It ended otherwise: ${JSON.stringify(run)}`);
      return run.status === status && run;
    }, `the run to be ${status}`);
  return {
    ask,
    show,
    reaches,
    /** Starts a run of that entry, and gives it once it has that status. */
    run: async (entry, text, status) =>
      reaches((await ask(`/${entry}`, { json: { text } })).json.data.runId, status),
  };
}
