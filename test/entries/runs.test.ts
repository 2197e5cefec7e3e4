import assert from "node:assert/strict";
import { test } from "node:test";
import { send, standIn } from "../support/http.ts";
import { failure, serve } from "../support/kdeps.ts";
import { agentOf, respond, result, under, workflow, yaml } from "../support/project.ts";
import { folder, freePort } from "../support/sandbox.ts";
import { ECHO, withEntries } from "./support.ts";

/** Runs an agent that calls `billing` with these keys of `agent:`. */
function callBilling(t, call) {
  const billing = withEntries(
    {
      charge: {
        inputs: [
          { name: "cents", type: "integer", required: true },
          { name: "currency", default: "EUR" },
        ],
      },
      refund: { target: "refuse" },
      save: { inputs: [{ name: "to", type: "path" }] },
    },
    [
      { actionId: "first", apiResponse: { response: "not the target's" } },
      { ...ECHO, requires: ["first"] },
      { actionId: "refuse", apiResponse: { error: { code: "TOO_LATE", message: "A year has passed." } } },
    ],
    { name: "billing" },
  );
  return agentOf(t, {
    "agency.yaml": yaml({ kind: "Agency", name: "shop", targetAgentId: "sample" }),
    ...under("agents/front", workflow({ agent: { name: "billing", ...call } })),
    ...under("agents/billing", billing),
  }).ask();
}

test("agent.entry converts the inputs, and gives the reply of the entry's target", async (t) => {
  assert.deepEqual(await callBilling(t, { entry: "charge", params: { cents: "250" } }), {
    cents: 250,
    currency: "EUR",
  });
});

// biome-ignore format: a table
const WRONG_CALLS = {
  "a missing input": [{ entry: "charge" }, /Cannot call the entry "charge": field 'cents' is required/],
  "an input of the wrong type": [{ entry: "charge", params: { cents: "a" } }, /cents: expected integer/],
  "an unknown input": [{ entry: "charge", params: { cents: 1, cent: 1 } }, /has no input "cent"/],
  "a path": [{ entry: "save", params: { to: "a" } }, /only the command line may set a path/],
  "an unknown entry": [{ entry: "{{ 'chrage' }}" }, /no entry "chrage". Its entries are: charge, refund, save/],
  "no entry, to an agent without a target": [{}, /Name one of its entries/],
  "an entry that names a failure": [{ entry: "refund" }, /reported a failure: TOO_LATE: A year has passed/],
};

for (const [what, [call, message]] of Object.entries(WRONG_CALLS)) {
  test(`an agent call with ${what} fails, and its client is not told why`, async (t) => {
    await assert.rejects(callBilling(t, call), (error) => message.test(error.message) && !error.isPublic);
  });
}

/** The most items that were in progress at once. */
async function mostAtOnce(t, query) {
  let [open, most] = [0, 0];
  const { promise: allHaveCome, resolve } = Promise.withResolvers();
  const { url } = await standIn(t, async () => {
    most = Math.max(most, ++open);
    if (open >= Number(query.n ?? 1)) resolve();
    await allHaveCome;
    open--;
    return {};
  });
  await result(t, { items: [1, 2, 3, 4, 5], concurrency: "{{ get('n') }}", httpClient: { url } }, { query });
  return most;
}

test("concurrency takes a template", async (t) => {
  assert.equal(await mostAtOnce(t, { n: "3" }), 3);
});

test("a concurrency that gives nothing is 1", async (t) => {
  assert.equal(await mostAtOnce(t, {}), 1);
});

test("a concurrency that is no count fails the run by name", async (t) => {
  for (const n of ["0", "many"]) {
    const resource = respond("x", { items: [1], concurrency: "{{ get('n') }}" });
    await assert.rejects(result(t, resource, { query: { n } }), /concurrency must be a whole number/);
  }
});

test("onStart entries run once each, in order and with their defaults, before the server listens", async (t) => {
  const port = await freePort();
  const seen = [];
  const { url } = await standIn(t, async (request) => {
    const isListening = await send(`http://127.0.0.1:${port}`, "/health").then(Boolean, () => false);
    seen.push([request.url, isListening]);
    return {};
  });
  const starting = (step) => ({ target: "tell", onStart: true, inputs: [{ name: "step", default: step }] });
  const files = withEntries({ warm: starting("warm"), fill: starting("fill"), ask: { route: "GET /ask" } }, [
    ECHO,
    { actionId: "tell", httpClient: { url: `${url}/{{ inputs.step }}` } },
  ]);
  const server = await serve(t, folder(t, files), { args: ["--port", String(port)] });
  assert.equal((await send(server.url, "/ask")).status, 200);
  assert.deepEqual(seen, [
    ["/warm", false],
    ["/fill", false],
  ]);
});

for (const [what, resource, message] of [
  ["fails", { before: ["fail('no disk')"] }, /Resource "echo" \(workflow.yaml:\d+\) failed: .*no disk/],
  ["names a failure", { apiResponse: { error: { code: "EMPTY", message: "No rows." } } }, /EMPTY: No rows/],
]) {
  test(`an onStart entry that ${what} stops the start`, async (t) => {
    const files = withEntries({ warm: { onStart: true, route: "GET /a" } }, [
      { actionId: "echo", ...resource },
    ]);
    const text = await failure(t, ["run", folder(t, files), "--port", String(await freePort())]);
    assert.match(text, /the onStart entry "warm" failed/);
    assert.match(text, message);
    assert.doesNotMatch(text, /listens/);
  });
}
