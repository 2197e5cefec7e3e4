// Projects that Go kdeps runs although they have a flaw, or that use its looser forms.
import assert from "node:assert/strict";
import { test } from "node:test";
import { variablesIn } from "../../src/summary/needs/expressions.ts";
import { agentOf, api, loadFiles, respond, result, under, workflow, yaml } from "../support/project.ts";

const BROKEN = { actionId: "broken", ...respond("{{ 1 + }}") };
const WEB = { webServer: { routes: [{ path: "/", serverType: "static", publicPath: "." }] } };

const component = (name, resources, more = {}) => ({
  [`components/${name}/component.yaml`]: yaml({ name, resources, ...more }),
});
const chat = (keys) => ({ chat: { model: "m", prompt: "p", ...keys } });
const webOnly = (targetActionId, settings = WEB) => ({
  "workflow.yaml": yaml({ name: "site", targetActionId, settings }),
});

test("a web server needs no resource for its target", async (t) => {
  await t.test("and `none` is no mistake", (t) => {
    const { plan, text } = loadFiles(t, webOnly("none"));
    assert.deepEqual([text, plan.agents[0].target], ["", undefined]);
  });
  await t.test("and another name is a warning", (t) => {
    const { errors, warnings } = loadFiles(t, webOnly("home"));
    assert.deepEqual([errors, warnings], [[], ['Cannot find the resource "home" that is the target']]);
  });
  await t.test("but an API server beside it does", (t) => {
    assert.match(loadFiles(t, webOnly("none", { ...WEB, ...api() })).errors.join(), /resource "none"/);
  });
});

test("a component's resource that requires another component's", async (t) => {
  const count = "set('n', get('n', 0) + 1)";
  const files = {
    ...component("first", [{ actionId: "prepare", before: [count] }]),
    ...component("second", [{ actionId: "finish", requires: ["prepare"], ...respond("{{ get('n') }}") }]),
  };
  const call = { component: { name: "second" } };

  await t.test("runs after it when the workflow requires it", async (t) => {
    const main = respond("{{ output('finish').data }}", { requires: ["finish"] });
    assert.equal(await result(t, main, {}, { files }), 1);
  });
  await t.test("runs after it in a call", async (t) => {
    assert.equal(await result(t, call, {}, { files }), 1);
  });
  await t.test("does not run it a second time", async (t) => {
    assert.equal(await result(t, { ...call, before: [call], requires: ["prepare"] }, {}, { files }), 1);
  });
  await t.test("is an error if no component has it", (t) => {
    const { errors } = loadFiles(t, { ...workflow(call), ...files, ...component("first", []) });
    assert.deepEqual(errors, ['Cannot find the resource "prepare" that "finish" requires']);
  });
  await t.test("is a warning in the component alone", (t) => {
    const { errors, warnings } = loadFiles(t, files, { path: "components/second" });
    assert.deepEqual([errors, warnings], [[], ['Cannot find the resource "prepare" that "finish" requires']]);
  });
});

const SOUND = { actionId: "sound", ...respond(1) };
const callOf = (name) => workflow({ component: { name } });
const besideMain = (resource) => workflow([{ actionId: "idle", ...resource }, respond(1)]);

// biome-ignore format: one case a line
const OUT_OF_REACH = {
  "a faulty expression": [workflow([BROKEN, respond(1)]), /Expected|Unexpected/],
  "a faulty action": [besideMain({ exec: { timeout: "soon" } }), /timeout must be/],
  "a missing tool": [besideMain(chat({ tools: [{ name: "a", script: "gone" }] })), /"gone" that "idle" uses/],
  "an unknown agent": [{ "agency.yaml": "name: all\n", ...under("agents/a", besideMain({ agent: { name: "x" } })) }, /agent "x"/],
  "a fault in a component that is not called": [{ ...workflow(respond(1)), ...component("c", [BROKEN]) }, /Expected|Unexpected/],
  "an unknown target of such a component": [{ ...workflow(respond(1)), ...component("c", [SOUND], { targetActionId: "x" }) }, /"x" that is the target/],
  "a missing requirement of such a component": [{ ...workflow(respond(1)), ...component("c", [{ ...SOUND, requires: ["x"] }]) }, /"x" that "sound" requires/],
  "a fault beside a called component's target": [{ ...callOf("c"), ...component("c", [BROKEN, SOUND], { targetActionId: "sound" }) }, /Expected|Unexpected/],
  "a label in the wrong case": [workflow(respond(1, { Description: "a" })), /wrong case/],
  "a second document of an agency": [{ "agency.yaml": "name: all\n---\nname: b\n", ...under("agents/a", workflow(respond(1))) }, /one document/],
};

for (const [name, [files, expected]] of Object.entries(OUT_OF_REACH)) {
  test(`${name}, which cannot affect a run, is a warning`, (t) => {
    const { errors, warnings, plan } = loadFiles(t, files, { purpose: "ship" });
    assert.deepEqual(errors, []);
    assert.match(warnings.join("\n"), expected);
    assert.ok(plan);
  });
}

// biome-ignore format: one case a line
const WITHIN_REACH = {
  requires: workflow([BROKEN, respond(1, { requires: ["broken"] })]),
  "an entry": workflow([BROKEN, respond(1)], {}, { entries: [{ name: "go", target: "broken" }] }),
  "a tool": workflow([BROKEN, chat({ tools: [{ name: "a", script: "broken" }] })]),
  "a tool that a template names": workflow([BROKEN, chat({ tools: [{ name: "a", script: "{{ get('t') }}" }] })]),
  "a call": { ...callOf("c"), ...component("c", [BROKEN]) },
  "a call that a template names": { ...callOf("{{ get('c') }}"), ...component("c", [BROKEN]) },
  "a call in a step": { ...workflow(respond(1, { after: [{ component: { name: "c" } }] })), ...component("c", [BROKEN]) },
  "a component as a tool": { ...workflow(chat({ componentTools: ["c"] })), ...component("c", [BROKEN]) },
  "the autopilot's computed tools": { ...workflow({ component: { name: "autopilot", with: { tools: "{{ get('t') }}" } } }), ...component("c", [BROKEN]) },
  "a component's requirement": { ...workflow([BROKEN, { component: { name: "c" } }]), ...component("c", [{ ...SOUND, requires: ["broken"] }]) },
  "another agent": { "agency.yaml": "name: all\n", ...under("agents/a", workflow(respond(1))), ...under("agents/b", workflow(BROKEN, {}, { name: "b" })) },
};

for (const [name, files] of Object.entries(WITHIN_REACH)) {
  test(`a fault that is reached through ${name} is an error`, (t) => {
    assert.match(loadFiles(t, files).errors.join("\n"), /^(?:Expected|Unexpected)[^\n]*$/);
  });
}

test("a faulty resource that is started all the same fails at once, with the place", async (t) => {
  const started = [];
  const onEvent = ({ type, actionId }) => type === "resource.started" && started.push(actionId);
  const files = workflow([SOUND, { ...BROKEN, requires: ["sound"] }, respond(1)]);
  const entry = { name: "by-hand", target: "broken", inputs: [] };
  await assert.rejects(
    agentOf(t, files, { onEvent }).run({}, { entry, inputs: {} }),
    /cannot run, since it has an error at workflow.yaml:\d+:\d+.*kdeps validate/,
  );
  assert.deepEqual(started, []);
});

test("the sources of an older Go kdeps load", async (t) => {
  const load = (input) => loadFiles(t, workflow(respond(1), { input }));
  await t.test("component, which starts nothing", () => {
    const { text, plan } = load({ sources: ["component", "file"], component: { description: "a" } });
    assert.deepEqual([text, plan.agents[0].settings.input.sources], ["", ["file"]]);
  });
  await t.test("llm, whose block is settings.llm", () => {
    const { text, plan } = load({ sources: ["llm"], llm: { prompt: "? " } });
    assert.match(text, /^warning: .*opens no prompt.*--interactive/s);
    assert.equal(plan.agents[0].settings.llm.prompt, "? ");
  });
  await t.test("a microphone's block that no source uses", () => {
    const { errors, warnings } = load({ sources: ["api"], audio: { device: "hw:0" } });
    assert.deepEqual([errors, warnings], [[], ["input.audio is not supported, and no source uses it"]]);
  });
});

test("an empty duration or choice counts as left out", async (t) => {
  const main = { exec: { command: "printf a", timeout: "" }, onError: { action: "", retryDelay: "" } };
  const reply = await result(t, main, {}, { settings: { session: { ttl: "", type: "" } } });
  assert.equal(reply.stdout, "a");
});

test("the second argument of env() and input() is a default", async (t) => {
  const cases = {
    "env('SET', 'x')": "set",
    "env('UNSET', 'x')": "x",
    "env('EMPTY', 8)": 8,
    "input('q', 'x')": "asked",
    "input('zero', 1)": 0,
    "input('gone', 'x')": "x",
    "input('gone', '')": "",
    "input('gone', [1])": [1],
    "input('gone')": null,
    "input('q', 'header')": "sent",
    "input('gone', 'header')": null,
  };
  const main = respond(Object.fromEntries(Object.keys(cases).map((code) => [code, `{{ ${code} }}`])));
  const request = { query: { q: "asked" }, headers: { q: "sent" }, body: { zero: 0 } };
  assert.deepEqual(await result(t, main, request, { env: { SET: "set", EMPTY: "" } }), cases);
});

test("a variable that has a default is optional", () => {
  assert.deepEqual(Object.fromEntries(variablesIn("{{ env('A', 'x') }} {{ env('B') }}")), {
    A: true,
    B: false,
  });
});
