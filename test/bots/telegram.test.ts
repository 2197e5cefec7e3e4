import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { inspect } from "node:util";
import { platform } from "../../src/doors/bots/telegram.pack.ts";
import { eventually } from "../support/sandbox.ts";
import { openPlatform } from "./open-platform.ts";
import { telegramStandIn } from "./stand-ins/telegram.ts";

/** A bot that has received "hello" and is waiting for more. */
async function chatting(t, options) {
  const telegram = await telegramStandIn(t);
  telegram.say({ text: "hello" });
  const bot = await openPlatform(t, platform, telegram.env, options);
  await eventually(() => telegram.isPolled);
  return { telegram, bot };
}

describe("Telegram", { concurrency: true }, () => {
  test("a message in a topic is answered there, as plain text", async (t) => {
    const { telegram, bot } = await chatting(t);
    telegram.say({ chatId: "-1001234567890", userId: "8", userName: "ada", threadId: "5", text: "Grüße 👋" });
    await bot.texts(2);
    const [chatId, threadId] = ["-1001234567890", "5"];
    const expected = {
      id: `${chatId}:1002`,
      text: "Grüße 👋",
      chatId,
      userId: "8",
      userName: "ada",
      threadId,
    };
    assert.deepEqual(bot.received[1], expected);
    await bot.reply("*a_b <i>");
    assert.deepEqual(telegram.replies, [{ chatId, threadId, text: "*a_b <i>" }]);
    assert.equal(bot.connection.problem, undefined);
  });

  test("bots, channels and messages without text are passed over", async (t) => {
    const { telegram, bot } = await chatting(t);
    telegram.say({ text: "beep", isBot: true });
    telegram.say({ text: "news", sender_chat: { id: -5, type: "channel" } });
    telegram.say({ photo: [] });
    telegram.say({ text: "last" });
    assert.deepEqual(await bot.texts(2), ["hello", "last"]);
  });

  test("pollIntervalSeconds is the length of a poll, and a confirmed offset is not sent again", async (t) => {
    const { telegram } = await chatting(t, { pollIntervalSeconds: 1 });
    await eventually(() => telegram.requests.length >= 3);
    const asked = telegram.requests.slice(1, 3).map(({ json }) => [json.timeout, json.offset]);
    assert.deepEqual(asked, [
      [1, 1002],
      [1, undefined],
    ]);
  });

  test("no message is lost or repeated through a cut connection, a 502 and a 429", async (t) => {
    const { telegram, bot } = await chatting(t);
    telegram.failNext("getUpdates", 502);
    telegram.failNext("getUpdates", 429);
    telegram.drop();
    telegram.say({ text: "meanwhile" });
    await eventually(() => bot.connection.problem);
    assert.deepEqual(await bot.texts(2), ["hello", "meanwhile"]);
    assert.equal(telegram.impatientCalls, 0);
    assert.equal(bot.io.written.match(/cannot be reached/g).length, 1);
    assert.doesNotMatch(bot.io.written, /bot123|AAH/);
  });

  test("Telegram keeps a message until the door has room for it", async (t) => {
    const { telegram, bot } = await chatting(t);
    bot.isFull = true;
    telegram.say({ text: "one" });
    telegram.say({ text: "two" });
    await eventually(() => bot.refusals >= 2);
    assert.equal(telegram.pending.length, 2);
    bot.isFull = false;
    assert.deepEqual(await bot.texts(3), ["hello", "one", "two"]);
  });

  test("stopping confirms what was taken and no more, and replies still go out", async (t) => {
    const telegram = await telegramStandIn(t);
    telegram.say({ text: "taken" });
    telegram.say({ text: "left" });
    const bot = await openPlatform(t, platform, telegram.env);
    bot.afterReceiving = () => bot.connection.stopReceiving();
    await bot.texts(1);
    await bot.reply("bye");
    await bot.connection.close();
    assert.deepEqual(
      telegram.pending.map(({ message }) => message.text),
      ["left"],
    );
    assert.equal(telegram.replies.length, 1);
  });

  test("a reply waits out a 502 and a 429", async (t) => {
    const { telegram, bot } = await chatting(t);
    telegram.failNext("sendMessage", 502);
    telegram.failNext("sendMessage", 429);
    await bot.reply("patient");
    assert.deepEqual(telegram.replies, [{ chatId: "42", text: "patient" }]);
    assert.equal(telegram.impatientCalls, 0);
  });

  test("the longest text is the longest that Telegram takes, and its refusal shows no token", async (t) => {
    const { bot } = await chatting(t);
    await bot.reply("x".repeat(platform.longestText));
    const error = await bot.reply("x".repeat(platform.longestText + 1)).catch((thrown) => thrown);
    assert.match(error.hint, /message is too long/);
    assert.ok(!inspect(error, { depth: 9 }).includes(bot.token));
  });

  test("a wrong token is logged with the fix, and not shown", async (t) => {
    const { env } = await telegramStandIn(t);
    const bot = await openPlatform(t, platform, {
      ...env,
      KDEPS_BOT_CONNECTIONS_TELEGRAM_BOT_TOKEN: "1:wrong",
    });
    await bot.logs(/refuses the bot token\n.*@BotFather/);
    assert.doesNotMatch(bot.io.written, /wrong/);
    assert.equal(bot.connection.problem, "it refuses the bot token");
  });

  test("a second program with the same token is named as the problem", async (t) => {
    const { telegram, bot } = await chatting(t);
    await openPlatform(t, platform, telegram.env);
    await bot.logs(/another program is polling/);
  });

  test("a webhook is named as the problem", async (t) => {
    const telegram = await telegramStandIn(t);
    telegram.hasWebhook = true;
    await (await openPlatform(t, platform, telegram.env)).logs(/has a webhook\n.*deleteWebhook/);
  });

  test("an address that is no URL is refused by name", async (t) => {
    const { env } = await telegramStandIn(t);
    const opening = openPlatform(t, platform, { ...env, KDEPS_TELEGRAM_URL: "nowhere" });
    await assert.rejects(opening, /KDEPS_TELEGRAM_URL must be an http or https URL/);
  });
});
