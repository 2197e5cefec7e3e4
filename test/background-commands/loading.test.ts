import assert from "node:assert/strict";
import { test } from "node:test";
import { asTree, graphOf } from "../../src/summary/graph.ts";
import { describeUse, summarise } from "../../src/summary/summary.pack.ts";
import { ECHO, withEntries } from "../entries/support.ts";
import { api, loadFiles, under, workflow, yaml } from "../support/project.ts";

const ASK = { actionId: "ask", approval: { message: "Sure?" } };
const reaches = (subject) =>
  `Only a background run can wait for an approval, but ${subject} reaches this one`;
const chatWith = (keys) => ({ actionId: "main", chat: { model: "m", prompt: "p", ...keys } });
const GATE = { "components/gate/component.yaml": yaml({ name: "gate", resources: [ASK] }) };

test("settings.runs is read, with keep in days", (t) => {
  const runs = { concurrency: 2, maxQueued: 5, keep: "7d" };
  const { plan } = loadFiles(t, withEntries({ a: { background: true } }, [ECHO], { settings: { runs } }));
  assert.deepEqual(plan.agents[0].settings.runs, { ...runs, keep: 604_800_000 });
});

for (const [fault, entry, expected] of [
  ["a cron line of four fields", { schedule: "0 3 * *" }, /cannot be a schedule: it has 4 fields/],
  ["an empty cron line", { schedule: "" }, /cannot be a schedule: it has 0 fields/],
  ["an hour of 25", { schedule: "0 25 * * *" }, /25 in a field that goes from 0 to 23/],
  [
    "an unknown time zone",
    { schedule: "0 3 * * *", timezone: "Mars/Base" },
    /"Mars\/Base" cannot be a time zone/,
  ],
  [
    "a schedule with a required input",
    { schedule: "0 3 * * *", inputs: [{ name: "a", required: true }] },
    /a schedule gives no inputs/,
  ],
  ["a background model", { background: true, model: true }, /cannot be a model/],
]) {
  test(`${fault} is an error with a place`, (t) => {
    const { errors, text } = loadFiles(t, withEntries({ a: entry }));
    assert.equal(errors.length, 1, text);
    assert.match(errors[0], expected);
    assert.match(text, /workflow\.yaml:\d+:\d+/);
  });
}

test("timezone without a schedule warns", (t) => {
  const { errors, warnings } = loadFiles(t, withEntries({ a: { timezone: "Europe/Paris" } }));
  assert.deepEqual([errors, warnings], [[], ["timezone has no effect without a schedule"]]);
});

test("a project's route at /_runs loads, with a warning", (t) => {
  const { errors, warnings } = loadFiles(t, withEntries({ a: { background: true, route: "GET /_runs" } }));
  assert.deepEqual(errors, []);
  assert.match(String(warnings), /comes before the server's own under \/_runs/);
});

for (const [way, resources, files] of [
  ["as its target", [{ ...ASK, actionId: "main" }]],
  ["as a step", [{ actionId: "main", after: [{ approval: ASK.approval }] }]],
  ["through requires", [ASK, { ...ECHO, actionId: "main", requires: ["ask"] }]],
  ["through a component", [{ actionId: "main", component: { name: "gate" } }], GATE],
  ["through a component that a model may call", [chatWith({ componentTools: ["gate"] })], GATE],
  ["through a tool's resource", [ASK, chatWith({ tools: [{ name: "t", script: "ask" }] })]],
  ["as a tool's own", [ECHO, chatWith({ tools: [{ name: "t", script: "echo", approval: true }] })]],
]) {
  test(`an approval that an entry reaches ${way} needs background`, (t) => {
    const entries = { stored: { target: "main", background: true }, direct: { target: "main" } };
    assert.deepEqual(loadFiles(t, { ...withEntries(entries, resources), ...files }).errors, [
      reaches('the entry "direct"'),
    ]);
  });
}

for (const [keys, isRefused] of [
  [{ schedule: "0 3 * * *" }, false],
  [{ schedule: "0 3 * * *", route: "POST /a" }, true],
  [{ schedule: "0 3 * * *", route: "POST /a", background: true }, false],
  [{ background: true, onStart: true }, true],
]) {
  test(`an entry with ${Object.keys(keys).join(", ")} ${isRefused ? "may not" : "may"} reach an approval`, (t) => {
    const { errors } = loadFiles(t, withEntries({ a: { target: "ask", ...keys }, b: {} }, [ASK, ECHO]));
    assert.deepEqual(errors, isRefused ? [reaches('the entry "a"')] : []);
  });
}

test("a workflow's own target may not reach an approval", (t) => {
  assert.deepEqual(loadFiles(t, workflow(ASK)).errors, [reaches("the targetActionId")]);
});

test("a tool with approval: false needs no background", (t) => {
  const chat = chatWith({ tools: [{ name: "t", script: "echo", approval: false }] });
  assert.deepEqual(loadFiles(t, workflow([ECHO, chat])).errors, []);
});

test("in an agency, an approval belongs to the run that calls its agent", (t) => {
  const errorsOf = (entry, settings) =>
    loadFiles(t, {
      "agency.yaml": yaml({ name: "firm", targetAgentId: "sample" }),
      ...under("agents/a", withEntries({ a: entry }, [{ actionId: "echo", agent: { name: "boss" } }])),
      ...under("agents/b", workflow(ASK, settings, { name: "boss" })),
    }).errors;
  assert.deepEqual(errorsOf({ background: true }), []);
  assert.deepEqual(errorsOf({}), [reaches('the entry "a" of "sample"')]);
  assert.deepEqual(errorsOf({ background: true }, api({ portNum: 9000 })), [
    reaches('the targetActionId of "boss"'),
  ]);
});

test("the graph and the summary show background entries and schedules", (t) => {
  const entries = {
    a: { target: "ask", background: true },
    b: { target: "nap", schedule: "0 3 * * *", timezone: "Asia/Tokyo" },
  };
  const { plan } = loadFiles(t, withEntries(entries, [ASK, { actionId: "nap", wait: { time: "2d" } }]));
  assert.match(
    asTree(graphOf(plan)),
    /entry a \(background\)\n.*ask \(approval\)\n.*entry b \(schedule 0 3 \* \* \* in Asia\/Tokyo\)\n.*nap \(wait\)/,
  );
  const summary = summarise(plan);
  assert.match(
    describeUse(summary),
    /Routes: none\n.*:\n {2}a {2}\(sample\)\n {2}b {2}\(sample, schedule 0 3 \* \* \* in Asia\/Tokyo\)/,
  );
  assert.equal(summary.keepsLocalState, true);
});
