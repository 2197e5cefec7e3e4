// Agents with background entries, and their runs as a client sees them.
import assert from "node:assert/strict";
import { send } from "./http.ts";
import { yaml } from "./project.ts";
import { eventually } from "./sandbox.ts";

/** A workflow whose entry `job`, at POST /job, runs these resources one after the other. */
export function jobOf(resources, { settings, entry, name = "worker" } = {}) {
  const chained = resources.map((resource, index) => ({
    ...(index > 0 && { requires: [resources[index - 1].actionId] }),
    ...resource,
  }));
  const job = {
    name: "job",
    target: resources.at(-1).actionId,
    route: "POST /job",
    background: true,
    ...entry,
  };
  return { "workflow.yaml": yaml({ name, version: "1.0.0", entries: [job], settings, resources: chained }) };
}

/** An action that tells `server` its name, its step's id and whatever is in `more`. */
export const effect = (server, name, more = {}) => ({
  httpClient: {
    method: "POST",
    url: server.url,
    failOn: ["4xx", "5xx"],
    data: { name, runId: "{{ info('runId') }}", stepId: "{{ info('stepId') }}", ...more },
  },
});

export const namesHeardBy = (server) => server.requests.map(({ json }) => json.name);

export async function submit({ url }, options = { json: {} }) {
  const reply = await send(url, "/job", options);
  assert.equal(reply.status, 202, reply.text);
  return reply.json.data.runId;
}

export const runAt = async ({ url }, id) => (await send(url, `/_runs/${id}`)).json.data;

/** Gives the run once it has that status. Fails at once if it ends with another. */
export function untilRun(agent, id, status) {
  return eventually(async () => {
    const run = await runAt(agent, id);
    if (run.status !== status && run.endedAt)
      assert.fail(`The run is ${run.status}: ${JSON.stringify(run.error)}`);
    return run.status === status && run;
  }, `the run to be ${status}`);
}

export async function tell({ url }, id, verb, json = {}) {
  const reply = await send(url, `/_runs/${id}/${verb}`, { json });
  assert.ok(reply.status < 300, reply.text);
}
