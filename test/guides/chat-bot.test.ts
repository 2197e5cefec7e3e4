import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { telegramStandIn } from "../bots/stand-ins/telegram.ts";
import { prepackage, start, succeeds } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { eventually, folder } from "../support/sandbox.ts";

test("the chat-bot template's executable logs a stranger's id, and answers only allowed users", async (t) => {
  const cwd = folder(t);
  await succeeds(t, ["new", "bot", "--template", "chat-bot"], { cwd });
  const agent = await prepackage(t, join(cwd, "bot"));
  const [telegram, ollama] = [await telegramStandIn(t), await model(t, "ollama", ["Hello, Ada."])];
  const env = { ...telegram.env, OLLAMA_HOST: ollama.url, ALLOWED_USERS: "7" };
  const bot = start(t, [agent], { env });
  telegram.say({ chatId: "123456789", userId: "123456789", text: "Let me in" });
  telegram.say({ chatId: "7", userId: "7", text: "I am Ada" });
  await eventually(() => telegram.replies.length > 0 || bot.code !== undefined, "the reply");
  const { stderr } = await bot.stop();
  assert.deepEqual(telegram.replies, [{ chatId: "7", text: "Hello, Ada." }], stderr);
  assert.match(stderr, /user.*123456789/);
});
