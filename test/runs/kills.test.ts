// Acknowledged runs end rightly however their workers die. `npm run test:soak` has the long form.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { effect, runAt, submit } from "../support/background.ts";
import { component } from "../support/components.ts";
import { database } from "../support/databases.ts";
import { send, standIn } from "../support/http.ts";
import { launch, prepackage } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { respond, under, yaml } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";
import { isSoak } from "../support/soak.ts";

const [RUNS, KILLS] = isSoak ? [200, 50] : [24, 6];
const EFFECT_MS = 25;
const EFFECTS_PER_RUN = 10;

/** An agency whose job has ten effects: through items, a loop, parallel resources, a component, an agent and tools. */
async function scene(t) {
  const hits = [];
  const server = await standIn(t, async ({ json }) => {
    hits.push({ ...json, at: Date.now() });
    await setTimeout(EFFECT_MS);
    return { said: `${json.name}(${json.value})` };
  });
  const llm = await model(t, "openai", ({ messages }) => {
    const results = messages
      .filter(({ role }) => role === "tool")
      .map(({ content }) => JSON.parse(content).data.said);
    const call = { name: "note", arguments: JSON.stringify({ what: `tool${results.length}` }) };
    return results.length < 2 ? { calls: [call] } : results.join("+");
  });
  const say = (name, value) => effect(server, name, { value, nonce: "{{ uuid() }}" });
  const n = "{{ inputs.n }}";
  const resources = [
    { actionId: "items", items: ["a", "b", "c"], concurrency: 2, ...say("item-{{ item() }}", n) },
    { actionId: "loop", loop: { maxIterations: 2, while: "true" }, ...say("loop{{ loop.index() }}", n) },
    {
      actionId: "part",
      requires: ["items"],
      component: { name: "part", with: { value: "{{ output('items')[2].said }}" } },
    },
    {
      actionId: "colleague",
      requires: ["loop"],
      agent: { name: "colleague", entry: "say", params: { value: "{{ output('loop')[1].said }}" } },
    },
    { actionId: "note", ...say("{{ get('what') }}", n) },
    {
      ...{ actionId: "ask", requires: ["part", "colleague"] },
      chat: {
        ...llm.chat,
        prompt: "Go",
        tools: [{ name: "note", script: "note", parameters: { what: {} } }],
      },
    },
    { actionId: "last", requires: ["ask"], ...say("last", "{{ output('ask').message.content }}") },
    {
      actionId: "reply",
      requires: ["last"],
      ...respond(["part", "colleague", "last"].map((id) => `{{ output('${id}').data.said }}`)),
    },
    { actionId: "tick", ...say("tick", "") },
  ];
  const job = {
    name: "job",
    target: "reply",
    route: "POST /job",
    background: true,
    inputs: [{ name: "n", type: "integer" }],
  };
  const build = (moreEntries = []) =>
    prepackage(t, {
      "agency.yaml": yaml({ kind: "Agency", name: "killed", version: "1.0.0", targetAgentId: "front" }),
      ...under("agents/front", {
        "workflow.yaml": yaml({
          name: "front",
          version: "1.0.0",
          entries: [job, ...moreEntries],
          settings: { parallel: true },
          resources,
        }),
        ...component("part", {
          resources: [{ actionId: "inner", ...say("part", "{{ get('part.value') }}") }],
        }),
      }),
      "agents/colleague/workflow.yaml": yaml({
        ...{ name: "colleague", version: "1.0.0" },
        entries: [{ name: "say", target: "say", inputs: [{ name: "value" }] }],
        resources: [{ actionId: "say", ...say("colleague", "{{ inputs.value }}") }],
      }),
    });
  return { build, hits };
}

const undisturbed = (n) => [`part(item-c(${n}))`, `colleague(loop1(${n}))`, `last(tool0(${n})+tool1(${n}))`];

async function submitMany(agent, from, count) {
  const numbers = Array.from({ length: count }, (_, index) => from + index);
  return Promise.all(numbers.map((n) => submit(agent, { json: { n } })));
}

async function checkRuns(t, agent, ids, hits) {
  for (const [n, id] of ids.entries()) {
    const run = await eventually(
      () => runAt(agent, id).then((run) => run.endedAt && run),
      "the run to end",
      120_000,
    );
    assert.deepEqual([run.status, run.error, run.result], ["succeeded", undefined, undisturbed(n)]);
    const effects = Map.groupBy(
      hits.filter(({ runId }) => runId === id),
      ({ name }) => name,
    );
    assert.equal(effects.size, EFFECTS_PER_RUN);
    for (const [name, repeats] of effects) {
      assert.equal(
        new Set(repeats.map(({ stepId, nonce }) => `${stepId} ${nonce}`)).size,
        1,
        `${name} was repeated differently`,
      );
      const { endedAt } = run.steps.find(({ stepId }) => stepId === repeats[0].stepId);
      assert.ok(repeats.at(-1).at <= Date.parse(endedAt), `${name} was done again after it was journalled`);
    }
  }
  const total = hits.filter(({ name }) => name !== "tick").length;
  t.diagnostic(`${ids.length} runs; ${total - ids.length * EFFECTS_PER_RUN} actions in flight ran again`);
  assert.ok(total > ids.length * EFFECTS_PER_RUN, "no kill met an action in flight");
}

/** The same numbers from 0 to 1 every time. */
function seeded() {
  let state = 20_261_220;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

describe("under kill -9", { concurrency: true }, () => {
  test("every acknowledged run on one machine ends as an undisturbed one does", async (t) => {
    const { build, hits } = await scene(t);
    const [executable, home, random, ids] = [await build(), folder(t), seeded(), []];
    for (let kill = 0; kill < KILLS; kill++) {
      const agent = await launch(t, executable, { home });
      // Counted in effects and not in time, so that a slow machine is not killed before it can finish any step.
      const target = hits.length + 12 + Math.floor(random() * 25);
      ids.push(...(await submitMany(agent, ids.length, RUNS / KILLS)));
      await eventually(() => hits.length >= target, "more effects");
      await setTimeout(random() * EFFECT_MS);
      await agent.stop("SIGKILL");
    }
    await checkRuns(t, await launch(t, executable, { home }), ids, hits);
  });

  test("three replicas take over from one that is killed and one that is paused", async (t) => {
    const postgres = await database(t, "postgres");
    if (!postgres) return;
    const { build, hits } = await scene(t);
    const executable = await build([{ name: "tick", target: "tick", schedule: "* * * * * *" }]);
    const replica = () => launch(t, executable, { env: { KDEPS_RUNS_URL: postgres.url } });
    const [survivor, paused] = await Promise.all([replica(), replica()]);
    const [random, ids] = [seeded(), []];
    const rounds = isSoak ? KILLS : 1;
    let lastFault = 0;
    for (let round = 1; round <= rounds; round++) {
      const doomed = await replica();
      for (const agent of [doomed, paused])
        ids.push(...(await submitMany(agent, ids.length, RUNS / rounds / 2)));
      const target = hits.length + 8 + Math.floor(random() * 12);
      await eventually(() => hits.length >= target, "more effects");
      if (round === rounds) paused.child.kill("SIGSTOP");
      lastFault = Date.now();
      await doomed.stop("SIGKILL");
    }
    await checkRuns(t, survivor, ids, hits);
    t.diagnostic(
      `the last run was taken over after ${Math.max(...ids.map((id) => hits.find(({ runId, at }) => runId === id && at > lastFault + 1000)?.at ?? 0)) - lastFault} ms`,
    );

    // The one that was paused wakes with leases that are no longer its own.
    const before = await Promise.all(ids.map((id) => runAt(survivor, id)));
    paused.child.kill("SIGCONT");
    await eventually(async () => (await send(paused.url, "/health")).status === 200);
    assert.equal((await paused.stop()).code, 0);
    assert.deepEqual(await Promise.all(ids.map((id) => runAt(survivor, id))), before);

    const ticks = (await send(survivor.url, "/_runs?entry=tick&limit=100")).json.data.runs.toReversed();
    assert.ok(ticks.length > 1);
    const span = (Date.parse(ticks.at(-1).createdAt) - Date.parse(ticks[0].createdAt)) / 1000;
    assert.ok(ticks.length <= span + 2, `${ticks.length} ticks in ${span} s`);
    for (const [index, { createdAt }] of ticks.slice(1).entries())
      assert.ok(ticks[index].endedAt <= createdAt, "a tick began while the one before was going");
  });
});
