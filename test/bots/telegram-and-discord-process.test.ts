// The bundled libraries differ from those that the other tests load: some of their imports are replaced.
import assert from "node:assert/strict";
import { test } from "node:test";
import { KDEPS, start } from "../support/kdeps.ts";
import { workflow } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";
import { discordStandIn } from "./stand-ins/discord.ts";
import { telegramStandIn } from "./stand-ins/telegram.ts";

test("one process answers on Telegram and Discord through a cut connection, and ends on SIGTERM", async (t) => {
  const chats = [await telegramStandIn(t), await discordStandIn(t)];
  const input = { sources: ["bot"], bot: { telegram: {}, discord: {} } };
  const project = folder(t, workflow({ botReply: { text: "You said {{ get('message') }}" } }, { input }));
  const env = { ...chats[0].env, ...chats[1].env };
  const running = start(t, [...KDEPS, "run", project, "--debug"], { env });
  for (const chat of chats) {
    chat.say({ text: "one" });
    await eventually(
      () => chat.replies.length === 1 || (running.code !== undefined && assert.fail(running.stderr)),
    );
    chat.drop();
    chat.say({ text: "two" });
    await eventually(() => chat.replies.at(-1).text === "You said two");
    assert.equal(chat.replies[0].text, "You said one");
  }
  const { code, stdout, stderr } = await running.stop();
  assert.equal(code, 0, stderr);
  assert.doesNotMatch(stdout + stderr, /standInToken|token-of-the-discord-bot/);
});
