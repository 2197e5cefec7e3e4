// One prepackaged agent, with a server and a bot on each of the four platforms.
import assert from "node:assert/strict";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { launch, prepackage } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { api, workflow } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";
import { discordStandIn } from "./stand-ins/discord.ts";
import { slackStandIn } from "./stand-ins/slack.ts";
import { telegramStandIn } from "./stand-ins/telegram.ts";
import { whatsAppStandIn } from "./stand-ins/whatsapp.ts";

test("one agent on four platforms", async (t) => {
  const platforms = {
    telegram: await telegramStandIn(t),
    discord: await discordStandIn(t),
    slack: await slackStandIn(t),
    whatsapp: await whatsAppStandIn(t),
  };
  // The model answers with all that the user has said, which shows whose history it was sent.
  const ollama = await model(t, "ollama", ({ messages }) =>
    messages.flatMap(({ role, content }) => (role === "user" ? content : [])).join(" "),
  );
  const resources = [
    {
      actionId: "linger",
      validations: { skip: ["get('message') != 'slow'"] },
      before: [{ botReply: { text: "Working" } }],
      wait: { time: "500ms" },
    },
    {
      actionId: "answer",
      requires: ["linger"],
      chat: { ...ollama.chat, conversation: "{{ info('sessionId') }}", prompt: "{{ get('message') }}" },
    },
    { requires: ["answer"], botReply: { text: "{{ output('answer').message.content }}" } },
  ];
  const bot = {
    allowedUsers: ["7"],
    telegram: {},
    discord: {},
    slack: {},
    whatsApp: platforms.whatsapp.options,
  };
  const settings = {
    ...api({ metrics: true, routes: [{ path: "/ask" }] }),
    input: { sources: ["bot"], bot },
  };
  const executable = await prepackage(t, workflow(resources, settings));
  const env = Object.assign({}, ...Object.values(platforms).map((each) => each.env));
  const options = { env, home: folder(t), args: ["--debug", "--events"] };
  let agent = await launch(t, executable, options);

  const isReady = async () => (await send(agent.url, "/ready")).status === 200;
  const onEach = (work) => Promise.all(Object.entries(platforms).map(([name, each]) => work(each, name)));
  async function answerTo(platform, text) {
    const before = platform.replies.length;
    await platform.say({ chatId: "7", userId: "7", text });
    await eventually(() => platform.replies.length > before, `the reply to "${text}"`);
    return platform.replies[before].text;
  }
  await eventually(isReady, "every platform to connect");

  await t.test("holds a conversation of its own on each", () =>
    onEach(async (platform, name) => {
      await platform.say({ chatId: "8", userId: "8", text: "a stranger" });
      assert.equal(await answerTo(platform, name), name);
      assert.equal(await answerTo(platform, "two"), `${name} two`);
    }),
  );

  // Before the drop, which can lose an acknowledgement, so that a message is delivered and counted again.
  await t.test("counts each platform's messages", async () => {
    const { text } = await send(agent.url, "/metrics");
    for (const name in platforms) {
      const labels = `agent="sample",platform="${name}"`;
      assert.ok(text.includes(`kdeps_bot_up{${labels}} 1`), text);
      assert.ok(text.includes(`kdeps_bot_messages_total{${labels},outcome="not_allowed"} 1`), text);
    }
  });

  await t.test("goes on through a dropped connection", () =>
    onEach(async (platform, name) => {
      platform.drop();
      assert.equal(await answerTo(platform, "three"), `${name} two three`);
    }),
  );

  await t.test("is not ready while a platform is out of reach", async () => {
    platforms.discord.gateway = "down";
    platforms.discord.drop();
    await eventually(async () => (await send(agent.url, "/ready")).json.failing?.includes("discord bot"));
    platforms.discord.gateway = "up";
    await eventually(isReady);
  });

  await t.test("sends the replies of runs in hand after SIGTERM", async () => {
    await onEach((platform) => answerTo(platform, "slow"));
    assert.equal((await agent.stop()).code, 0);
    await onEach(({ replies }, name) => assert.equal(replies.at(-1).text, `${name} two three slow`));
  });

  await t.test("writes no token to its log or events", () => {
    const tokens = Object.keys(env).filter((name) => /TOKEN|SECRET/.test(name));
    assert.deepEqual(
      tokens.filter((name) => (agent.stdout + agent.stderr).includes(env[name])),
      [],
    );
  });

  await t.test("continues each conversation after a restart, and has answered nothing twice", async (t) => {
    agent = await launch(t, executable, options);
    await eventually(isReady);
    await onEach(async (platform, name) => {
      assert.equal(await answerTo(platform, "back"), `${name} two three slow back`);
      assert.equal(platform.replies.length, 6);
    });
  });
});
