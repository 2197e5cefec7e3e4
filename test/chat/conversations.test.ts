import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { summarise } from "../../src/summary/summary.pack.ts";
import { database } from "../support/databases.ts";
import { succeeds } from "../support/kdeps.ts";
import { agentOf, loadFiles, respond, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { LOOKUP, lookup, scripted } from "./support.ts";

const KEYS = ["prompt", "conversation", "maxHistoryTokens", "conversationTtl", "jsonSchema"];

/** Answers "re: <prompt>". It calls a tool first for "look", and refuses "fail". */
function reply({ messages }) {
  const { content } = messages.at(-1);
  if (content === "fail") return { text: "No", finish: "content_filter" };
  return content === "look" ? { tool: "lookup" } : `re: ${content.slice(0, 9)}`;
}

/** An agent whose chat takes its keys from the request. `say` gives the messages that the model got. */
async function talker(t, env, keys = LOOKUP) {
  const { chat, heard } = await scripted(t, reply);
  const fromBody = Object.fromEntries(KEYS.map((key) => [key, `{{ request.body.${key} }}`]));
  const { ask, io } = agentOf(
    t,
    workflow([lookup("found ".repeat(50)), { chat: { ...chat, ...fromBody, ...keys } }]),
    { env },
  );
  return {
    io,
    say: (conversation, prompt, more) => ask({ body: { conversation, prompt, ...more } }).then(heard),
  };
}

for (const kind of ["sqlite", "redis", "postgres"])
  test(`conversations in ${kind}`, async (t) => {
    const server = kind === "sqlite" ? {} : await database(t, kind);
    if (!server) return;
    const env = { HOME: folder(t), ...(server.url && { KDEPS_STATE_URL: server.url }) };
    const { say } = await talker(t, env);

    await t.test("each key has its own history, whatever its text", async () => {
      const keys = ["a", "a\0", "\ud800", "\ud801", "k".repeat(9000)];
      for (const [index, key] of keys.entries()) await say(key, `é\0"${index}`);
      for (const [index, key] of keys.entries())
        assert.deepEqual(await say(key, "next"), [`é\0"${index}`, `re: é\0"${index}`, "next"]);
      assert.equal(existsSync(join(env.HOME, ".kdeps/conversations.db")), kind === "sqlite");
    });

    await t.test("a failed call stores nothing", async () => {
      await assert.rejects(say("failed", "fail"), /declined/);
      await assert.rejects(say("failed", "prose", { jsonSchema: { type: "object" } }), /jsonSchema/);
      assert.deepEqual(await say("failed", "next"), ["next"]);
    });

    await t.test("the oldest exchanges go first", async () => {
      for (const prompt of ["1", "2", "3", "4"]) await say("long", prompt, { maxHistoryTokens: 25 });
      assert.deepEqual(await say("long", "5"), ["2", "re: 2", "3", "re: 3", "4", "re: 4", "5"]);
    });

    await t.test("a conversation ends after its lifetime", async () => {
      await say("brief", "1", { conversationTtl: "20ms" });
      await setTimeout(40);
      assert.deepEqual(await say("brief", "2"), ["2"]);
    });

    await t.test("requests at once, in two processes, lose no turn", async () => {
      // The model answers only when all have asked, so each has read the conversation before any has written.
      const { promise: allAsked, resolve } = Promise.withResolvers();
      const { chat, bodies } = await scripted(t, (body) => {
        if (bodies().length === 8) resolve();
        return allAsked.then(() => reply(body));
      });
      const prompts = [[..."abcd"], [..."efgh"]];
      const each = { ...chat, conversation: "busy", prompt: "{{ item() }}" };
      await Promise.all(
        prompts.map((items) =>
          succeeds(t, ["run", folder(t, workflow({ items, concurrency: 4, chat: each }))], { env }),
        ),
      );
      const history = (await say("busy", "last")).slice(0, -1);
      const asked = history.filter((_, index) => index % 2 === 0);
      assert.deepEqual(asked.toSorted(), prompts.flat());
      assert.deepEqual(
        history,
        asked.flatMap((prompt) => [prompt, `re: ${prompt}`]),
      );
    });

    if (kind !== "postgres") return;
    await t.test("a role with only row rights needs the table only for conversations", async (t) => {
      server.client(`DROP TABLE kdeps1_conversations; CREATE ROLE app LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC;
        GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app`);
      const asApp = { KDEPS_STATE_URL: server.url.replace("tester", "app") };
      const keeper = workflow(respond("{{ get('n', 'memory') }}", { before: ["set('n', 1, 'memory')"] }));
      assert.equal(await agentOf(t, keeper, { env: asApp }).ask(), 1);
      const app = await talker(t, asApp);
      await assert.rejects(app.say("a", "1"), /tables are missing.*Run the agent once with a role that may/s);
      await say("a", "1");
      server.client("GRANT SELECT, INSERT, UPDATE, DELETE ON kdeps1_conversations TO app");
      assert.deepEqual(await app.say("a", "2"), ["1", "re: 1", "2"]);
    });
  });

test("a tool call is sent with its result, or both are left out", async (t) => {
  const env = { HOME: folder(t) };
  const { say } = await talker(t, env);
  await say("a", "look");
  assert.deepEqual(await say("a", "2"), ["look", "(call)", "found ".repeat(50), "re: found fou", "2"]);
  const withoutRounds = ["look", "re: found fou", "2", "re: 2", "3"];
  assert.deepEqual(await say("a", "3", { maxHistoryTokens: 50 }), withoutRounds);
  assert.deepEqual(await (await talker(t, env, {})).say("a", "4"), [...withoutRounds, "re: 3", "4"]);
});

test("a key that is missing or empty fails, also within other text", async (t) => {
  for (const conversation of ["{{ request.body.conversation }}", "user-{{ request.body.conversation }}"]) {
    const { say } = await talker(t, {}, { conversation });
    for (const key of [undefined, null, "", " "])
      await assert.rejects(say(key, "1"), /key in conversation is empty/);
    assert.deepEqual(await say(0, "1"), ["1"]);
  }
});

test("an exchange in a newer format is refused", async (t) => {
  const { say, io } = await talker(t, {});
  await say("a", "1");
  const file = new DatabaseSync(join(io.env.HOME, ".kdeps/conversations.db"));
  file.prepare("UPDATE kdeps_conversations SET exchanges = ?").run(JSON.stringify(['{"format":2}']));
  file.close();
  await assert.rejects(say("a", "2"), /a newer kdeps wrote it \(format 2\)/);
});

test("a conversation counts as local state", (t) => {
  const keepsState = (keys) =>
    summarise(loadFiles(t, workflow({ chat: { prompt: "p", ...keys } })).plan).keepsLocalState;
  assert.deepEqual([keepsState({}), keepsState({ conversation: "a" })], [false, true]);
});

test("one huge exchange does not push out the earlier ones", async (t) => {
  const { say } = await talker(t, {});
  for (const prompt of ["1", "x".repeat(40_000)]) await say("a", prompt);
  const [first, , huge] = await say("a", "3");
  assert.deepEqual([first, huge], ["1", `${"x".repeat(2666)}…`]);
});
