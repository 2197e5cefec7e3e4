import assert from "node:assert/strict";
import { connect } from "node:net";
import { describe, test } from "node:test";
import { platform } from "../../src/doors/bots/discord.pack.ts";
import { certificate, standIn } from "../support/http.ts";
import { eventually } from "../support/sandbox.ts";
import { openPlatform } from "./open-platform.ts";
import { discordStandIn } from "./stand-ins/discord.ts";

const TOKEN_VARIABLE = "KDEPS_BOT_CONNECTIONS_DISCORD_BOT_TOKEN";

/** A bot that has received "hello" in the server 1. */
async function chatting(t, { heartbeatMs, ...options } = {}) {
  const discord = await discordStandIn(t, { heartbeatMs });
  discord.say({ guildId: "1", text: "hello" });
  const bot = await openPlatform(t, platform, discord.env, options);
  await bot.texts(1);
  return { discord, bot };
}

const count = (discord, event) => discord.log.filter((each) => each === event).length;

describe("Discord", { concurrency: true }, () => {
  test("a message in a server is read, and its answer pings no group", async (t) => {
    const { discord, bot } = await chatting(t);
    const message = { id: "200000000000000001", text: "hello", chatId: "42", userId: "7", userName: "ada" };
    assert.deepEqual(bot.received, [message]);
    await bot.reply("@everyone @here <@&5>");
    assert.deepEqual(discord.replies, [{ chatId: "42", text: "@everyone @here <@&5>" }]);
    assert.deepEqual(discord.pings, []);
    assert.equal(bot.connection.problem, undefined);
  });

  test("its own messages, other bots' and Discord's notices are passed over", async (t) => {
    const { discord, bot } = await chatting(t);
    await bot.reply("mine");
    discord.say({ text: "beep", isBot: true });
    discord.say({ text: "hook", webhook_id: "3" });
    discord.say({ text: "a thread's name", type: 18 });
    discord.say({ text: "" });
    discord.say({ text: "a direct reply", type: 19 });
    assert.deepEqual(await bot.texts(2), ["hello", "a direct reply"]);
  });

  test("guildId leaves out other servers and direct messages", async (t) => {
    const { discord, bot } = await chatting(t, { guildId: "1" });
    discord.say({ guildId: "2", text: "elsewhere" });
    discord.say({ text: "direct" });
    discord.say({ guildId: "1", text: "here" });
    assert.deepEqual(await bot.texts(2), ["hello", "here"]);
  });

  test("the session is resumed after an outage that outlasts several tries, which is logged once", async (t) => {
    const { discord, bot } = await chatting(t);
    discord.gateway = "down";
    discord.drop();
    discord.say({ text: "meanwhile" });
    await eventually(() => count(discord, "turned away") >= 2);
    assert.equal(bot.connection.problem, "it cannot be reached");
    discord.gateway = "up";
    assert.deepEqual(await bot.texts(2), ["hello", "meanwhile"]);
    assert.equal(count(discord, "identified"), 1);
    assert.equal(bot.io.written.match(/cannot be reached/g).length, 1);
  });

  test("the session is resumed each time that Discord asks for a new connection", async (t) => {
    const { discord, bot } = await chatting(t);
    for (const round of [1, 2]) {
      discord.askToReconnect();
      await eventually(() => count(discord, "resumed") === round);
      discord.say({ text: `round ${round}` });
      await bot.texts(round + 1);
    }
    assert.deepEqual(await bot.texts(3), ["hello", "round 1", "round 2"]);
  });

  test("a connection whose heartbeats get no answer is replaced", async (t) => {
    const { discord, bot } = await chatting(t, { heartbeatMs: 400 });
    await eventually(() => discord.heartbeats >= 2);
    discord.freeze();
    await eventually(() => count(discord, "resumed") >= 1);
    discord.say({ text: "again" });
    assert.deepEqual(await bot.texts(2), ["hello", "again"]);
  });

  test("a session that Discord has forgotten is replaced", async (t) => {
    const { discord, bot } = await chatting(t);
    discord.forgetSession();
    await eventually(() => count(discord, "identified") === 2);
    discord.say({ text: "anew" });
    assert.deepEqual(await bot.texts(2), ["hello", "anew"]);
  });

  test("messages wait in order while the door is full", async (t) => {
    const { discord, bot } = await chatting(t);
    bot.isFull = true;
    discord.say({ text: "one" });
    discord.say({ text: "two" });
    await eventually(() => bot.refusals >= 2);
    bot.isFull = false;
    assert.deepEqual(await bot.texts(3), ["hello", "one", "two"]);
  });

  test("a reply is posted once through a 429 and a lost answer", async (t) => {
    const { discord, bot } = await chatting(t);
    discord.failNext(429);
    discord.failNext("lost answer");
    await bot.reply("patient");
    assert.deepEqual(discord.replies, [{ chatId: "42", text: "patient" }]);
    assert.equal(discord.impatientCalls, 0);
  });

  test("closing ends a reply's wait, and the session", async (t) => {
    const { discord, bot } = await chatting(t);
    discord.failNext(429);
    const refused = assert.rejects(bot.reply("late"), /stopped before the message was accepted/);
    await eventually(() => discord.requests.length === 2);
    await bot.connection.close();
    await refused;
    await eventually(() => discord.log.includes("closed 1000"));
  });

  test("closing does not wait for a handshake that hangs", async (t) => {
    const discord = await discordStandIn(t);
    discord.gateway = "stuck";
    const bot = await openPlatform(t, platform, discord.env);
    await eventually(() => count(discord, "turned away") === 1);
    await bot.connection.close();
    assert.equal(bot.io.written, "");
  });

  test("the longest text is the longest that Discord takes", async (t) => {
    const { bot } = await chatting(t);
    await bot.reply("x".repeat(platform.longestText));
    await assert.rejects(bot.reply("x".repeat(platform.longestText + 1)), /Cannot reply on Discord: .* 400/);
  });

  test("a refused intent is logged with the switch to turn on", async (t) => {
    const discord = await discordStandIn(t);
    discord.allowsContent = false;
    await (await openPlatform(t, platform, discord.env)).logs(/Switch on Message Content Intent/);
  });

  test("a wrong token is logged, and not shown", async (t) => {
    const { env } = await discordStandIn(t);
    const bot = await openPlatform(t, platform, { ...env, [TOKEN_VARIABLE]: "wrong" });
    await bot.logs(/refuses the bot token/);
    assert.doesNotMatch(bot.io.written, /wrong/);
  });

  test("no session is started once the day's logins are used up", async (t) => {
    const discord = await discordStandIn(t);
    discord.loginsLeft = 0;
    await (await openPlatform(t, platform, discord.env)).logs(/used up today's logins/);
    assert.deepEqual(discord.log, []);
  });

  test("requests and the socket follow HTTPS_PROXY and NODE_EXTRA_CA_CERTS", async (t) => {
    const tls = certificate(t);
    const discord = await discordStandIn(t, { tls });
    const proxy = await standIn(t, () => {});
    const tunnels = [];
    proxy.server.on("connect", ({ url }, near) => {
      tunnels.push(url);
      const far = connect(discord.port, "127.0.0.1", () => near.write("HTTP/1.1 200 OK\r\n\r\n"));
      near
        .on("error", () => far.destroy())
        .pipe(far)
        .on("error", () => near.destroy())
        .pipe(near);
    });
    // Loopback's usual names bypass a proxy. The certificate also covers this one.
    const address = `0.0.0.0:${discord.port}`;
    discord.gatewayUrl = `wss://${address}`;
    discord.say({ text: "hello" });
    const bot = await openPlatform(t, platform, {
      [TOKEN_VARIABLE]: `Bot ${discord.env[TOKEN_VARIABLE]}`,
      KDEPS_DISCORD_URL: `https://${address}/api`,
      HTTPS_PROXY: proxy.url,
      NODE_EXTRA_CA_CERTS: tls.certFile,
    });
    assert.deepEqual(await bot.texts(1), ["hello"]);
    assert.deepEqual(tunnels, [address, address]);
  });
});
