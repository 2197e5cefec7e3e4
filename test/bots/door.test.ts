// The door's own rules, in this process, with a platform that only hands over and records messages.
import assert from "node:assert/strict";
import { test } from "node:test";
import { stateServer } from "../../src/agent/setup/state-choice.ts";
import { AgentSupervisor } from "../../src/agent/supervisor.ts";
import { botsOf } from "../../src/doors/bots/bot-list.ts";
import { openBots } from "../../src/doors/bots/door.pack.ts";
import { sessionClientOf } from "../../src/doors/http/session-cookie.ts";
import { database } from "../support/databases.ts";
import { agentOf, api, under, workflow, yaml } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";

const TOKEN = "token-of-the-bot";
const reply = (text, more) => ({ botReply: { text }, ...more });
const ECHO = reply("{{ get('message') }}");
const settingsOf = (telegram = {}, bot = {}) => ({
  input: { sources: ["bot"], bot: { telegram: { botToken: TOKEN, ...telegram }, ...bot } },
});

/** Sending the text "hold" lasts until `release()`. `say` gives what the door answered. */
async function botOn(t, files, env) {
  const { agent, io } = agentOf(t, files, { env });
  const supervisor = new AgentSupervisor(agent);
  const held = Promise.withResolvers();
  const bot = { supervisor, io, sent: [], release: held.resolve };
  let count = 0;
  const platform = {
    longestText: 100,
    async connect({ receive, secret }) {
      bot.token = secret("botToken");
      bot.say = (text, more) => receive({ id: String(++count), text, chatId: "1", userId: "7", ...more });
      const send = async (_, text, signal) => {
        if (text === "refuse") throw new Error(`/bot${bot.token}/send failed`);
        bot.sent.push(text);
        signal.addEventListener("abort", held.resolve);
        if (text === "hold") await held.promise;
      };
      return { send, stopReceiving() {}, async close() {} };
    },
  };
  await openBots(supervisor, stateServer(agent.host), { telegram: () => ({ platform }) });
  t.after(() => supervisor.stop(0));
  bot.counts = botsOf(agent.host)[0].counts;
  bot.drained = () => supervisor.stop(20_000).then(() => bot.sent);
  return bot;
}

const botWith = (t, resources, telegram, env) => botOn(t, workflow(resources, settingsOf(telegram)), env);

test("a message is a POST to /bot/<platform> with four fields", async (t) => {
  const bot = await botWith(t, reply("{{ request.method }} {{ request.path }} {{ toJSON(request.body) }}"));
  bot.say("hi");
  const [, body] = /^POST \/bot\/telegram (.*)/.exec((await bot.drained())[0]);
  assert.deepEqual(JSON.parse(body), { message: "hi", chatId: "1", userId: "7", platform: "telegram" });
});

test("a chat's messages wait for each other, and another chat's do not", async (t) => {
  const bot = await botWith(t, ECHO);
  for (const text of ["hold", "second", "third"]) bot.say(text);
  bot.say("other", { chatId: "2" });
  await eventually(() => bot.counts.ok === 1 && bot.sent.length === 2);
  assert.deepEqual(bot.sent.toSorted(), ["hold", "other"]);
  bot.release();
  assert.deepEqual((await bot.drained()).slice(2), ["second", "third"]);
});

test("chats take turns at maxConcurrent", async (t) => {
  const bot = await botOn(t, workflow(ECHO, settingsOf({}, { maxConcurrent: 1 })));
  for (const text of ["a1", "a2", "a3", "b1", "b2"]) bot.say(text, { chatId: text[0] });
  assert.deepEqual(await bot.drained(), ["a1", "b1", "a2", "b2", "a3"]);
});

test("a message waits for a place under the server's maxConcurrent", async (t) => {
  const bot = await botOn(t, workflow(ECHO, { ...settingsOf(), ...api({ maxConcurrent: 1 }) }));
  const free = bot.supervisor.quota.hold();
  const start = t.mock.method(bot.supervisor, "start");
  bot.say("late");
  await eventually(() => start.mock.callCount() > 1);
  free();
  assert.deepEqual(await bot.drained(), ["late"]);
});

test("a flooded chat loses its excess, and a full door refuses", async (t) => {
  const bot = await botWith(t, ECHO);
  const flood = (chatId) => Array.from({ length: 102 }, () => bot.say("hold", { chatId })).every(Boolean);
  assert.equal(flood("0"), true);
  assert.equal(bot.counts.dropped, 1);
  for (let chat = 1; chat < 10; chat++) flood(String(chat));
  assert.equal(bot.say("more", { chatId: "new" }), false);
  await bot.supervisor.stop(0);
  assert.match(bot.io.written, /stops with 1000 of its messages not run/);
});

test("a door that is stopping refuses new messages", async (t) => {
  const bot = await botWith(t, ECHO);
  await bot.drained();
  assert.equal(bot.say("late"), false);
});

test("each chat has its own session, which lasts a restart", async (t) => {
  const before = ["set('n', (get('n', 'session') ?? 0) + 1, 'session')"];
  const counter = reply("{{ get('chatId') }}:{{ get('n', 'session') }}", { before });
  const env = { HOME: folder(t) };
  const first = await botWith(t, counter, {}, env);
  for (const chatId of ["a", "a", "b"]) first.say("x", { chatId });
  assert.deepEqual((await first.drained()).toSorted(), ["a:1", "a:2", "b:1"]);
  const second = await botWith(t, counter, {}, env);
  second.say("x", { chatId: "a", id: "new" });
  assert.deepEqual(await second.drained(), ["a:3"]);
});

test("no cookie names a chat's session", async (t) => {
  const bot = await botWith(t, reply("{{ info('sessionId') }}"));
  bot.say("x");
  const [id] = await bot.drained();
  for (const value of [id, `"${id}"`, encodeURIComponent(id)])
    assert.equal(sessionClientOf({ cookie: `kdeps_session_id=${value}` }).sessionId, undefined);
});

test("a message that is delivered twice runs once, across a restart too", async (t) => {
  const env = { HOME: folder(t) };
  const deliver = async (telegram) => {
    const bot = await botWith(t, ECHO, telegram, env);
    for (const text of ["first", "again"]) bot.say(text, { id: "same" });
    return bot.drained();
  };
  assert.deepEqual(await deliver(), ["first"]);
  assert.deepEqual(await deliver(), []);
  assert.deepEqual(await deliver({ botToken: "another-bot's-token" }), ["first"]);
});

for (const kind of ["redis", "postgres"])
  test(`replicas that share ${kind} run a message once`, async (t) => {
    const server = await database(t, kind);
    if (!server) return;
    const replicas = await Promise.all(
      [1, 2].map(() => botWith(t, ECHO, {}, { KDEPS_STATE_URL: server.url })),
    );
    for (const bot of replicas) bot.say("once");
    assert.deepEqual((await Promise.all(replicas.map((bot) => bot.drained()))).flat(), ["once"]);
  });

const USERS = [
  { userId: "7" },
  { userId: "8", userName: "Ada" },
  { userId: "9", userName: "7" },
  { userId: "123456789012345678" },
];
for (const [name, allowedUsers, answered, warning] of [
  ["that is absent lets everyone in", undefined, "7 8 9 123456789012345678", /answers anyone who finds it/],
  ["of * lets everyone in", "*", "7 8 9 123456789012345678"],
  ["matches an id, and not a handle that looks like it", [7], "7"],
  ["matches a handle in any case", ["@ada"], "8"],
  ["warns of a handle without an @", ["Ada"], "", /A handle needs an @/],
  ["takes several from one variable", "{{ env('USERS') }}", "7 123456789012345678"],
  ["from an empty variable lets nobody in", "{{ env('UNSET') }}", "", /answers nobody/],
  ["that is empty lets nobody in", [], "", /answers nobody/],
  ["with no value lets nobody in", null, "", /answers nobody/],
])
  test(`allowedUsers ${name}`, async (t) => {
    const bot = await botWith(t, ECHO, { allowedUsers }, { USERS: "+7, 123456789012345678" });
    assert.match(bot.io.written, warning ?? /^$/);
    for (const user of USERS) bot.say(user.userId, user);
    assert.equal((await bot.drained()).join(" "), answered);
  });

test("the bot's own allowedUsers counts for a platform that has none", async (t) => {
  const bot = await botOn(t, workflow(ECHO, settingsOf({}, { allowedUsers: [8] })));
  for (const user of USERS) bot.say(user.userId, user);
  assert.deepEqual(await bot.drained(), ["8"]);
});

test("a token comes from the environment, else config.yaml, else the workflow", async (t) => {
  const config = yaml({ bot_connections: { telegram: { botToken: "from-config" } } });
  const env = { HOME: folder(t, { ".kdeps/config.yaml": config }) };
  const tokenWith = async (env) => (await botWith(t, ECHO, {}, env)).token;
  assert.equal(
    await tokenWith({ ...env, KDEPS_BOT_CONNECTIONS_TELEGRAM_BOT_TOKEN: "from-env\n" }),
    "from-env",
  );
  assert.equal(await tokenWith(env), "from-config");
  assert.equal(await tokenWith({}), TOKEN);
});

test("a bot without its token does not start", (t) =>
  assert.rejects(botWith(t, ECHO, { botToken: "" }), { hint: /KDEPS_BOT_CONNECTIONS_TELEGRAM_BOT_TOKEN/ }));

test("a failed reply is logged without the token, and the chat goes on", async (t) => {
  const bot = await botWith(t, ECHO);
  for (const text of ["refuse", " ", "next"]) bot.say(text);
  assert.deepEqual(await bot.drained(), ["next"]);
  assert.match(bot.io.written, /\/bot\*\*\*\/send failed.*text of botReply is empty/s);
});

test("a workflow cannot read the token in a failed reply's error", async (t) => {
  const bot = await botWith(t, [
    reply("refuse", { actionId: "try", onError: { action: "continue" } }),
    reply("{{ output('try')._error.message }}", { requires: ["try"] }),
  ]);
  bot.say("x");
  assert.match((await bot.drained())[0], /\/bot\*\*\*\/send/);
});

test("the pieces of long replies that are sent at once are not mixed", async (t) => {
  const items = ["a", "b"].map((letter) => letter.repeat(250));
  const bot = await botWith(t, reply("{{ item }}", { items, concurrency: 2 }));
  bot.say("x");
  assert.equal(
    (await bot.drained()).map((text) => text[0] + text.length).join(),
    "a100,a100,a50,b100,b100,b50",
  );
});

test("text that looks like a template is sent as it is", async (t) => {
  const bot = await botWith(t, ECHO);
  bot.say("{{ env('HOME') }} {% raw %}");
  assert.deepEqual(await bot.drained(), ["{{ env('HOME') }} {% raw %}"]);
});

test("botReply works in a component and in a called agent", async (t) => {
  const calls = { before: [{ component: { name: "greet" } }], agent: { name: "helper" } };
  const greet = { name: "greet", resources: [reply("from the component", { actionId: "say" })] };
  const bot = await botOn(t, {
    "agency.yaml": yaml({ kind: "Agency", name: "team", targetAgentId: "sample" }),
    ...under("agents/front", {
      ...workflow(calls, settingsOf()),
      "components/greet/component.yaml": yaml(greet),
    }),
    ...under("agents/helper", workflow(reply("from the agent"), {}, { name: "helper" })),
  });
  bot.say("x");
  assert.deepEqual(await bot.drained(), ["from the component", "from the agent"]);
});

test("botReply fails in a run that no message started", (t) =>
  assert.rejects(agentOf(t, workflow(reply("a"))).ask(), /no chat to answer/));
