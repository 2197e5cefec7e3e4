import assert from "node:assert/strict";
import { connect } from "node:net";
import { describe, test } from "node:test";
import { fromMarkup } from "../../src/doors/bots/slack/text.ts";
import { platform } from "../../src/doors/bots/slack.pack.ts";
import { certificate, standIn } from "../support/http.ts";
import { eventually } from "../support/sandbox.ts";
import { connectAgent } from "./open-platform.ts";
import { slackStandIn } from "./stand-ins/slack.ts";

const CHAT = { id: "C1:1", chatId: "C1", userId: "U1", text: "hi" };

async function connected(t) {
  const slack = await slackStandIn(t);
  const bot = await connectAgent(t, "slack", slack);
  await eventually(() => !bot.connection.problem, "the connection");
  return { slack, bot };
}

const hears = (bot, text) => eventually(() => bot.received.find((each) => each.text === text), text);

describe("Slack", { concurrency: true }, () => {
  test("a reply goes to the thread of its message, or else to the channel", async (t) => {
    const { slack, bot } = await connected(t);
    slack.say({ text: "outside" });
    slack.say({ text: "inside", threadId: "1600000000.000100" });
    await bot.send(await hears(bot, "outside"), "one");
    await bot.send(await hears(bot, "inside"), "two");
    assert.deepEqual(slack.replies, [
      { chatId: "C1", text: "one" },
      { chatId: "C1", text: "two", threadId: "1600000000.000100" },
    ]);
  });

  test("text stays text in both directions, and pings no group", async (t) => {
    const { slack, bot } = await connected(t);
    const text = "<!everyone> <!channel> <!here|here> <!subteam^S1> @here @team a<b && &lt; é🙂";
    slack.say({ text });
    await bot.send(await hears(bot, text), text);
    assert.equal(slack.replies[0].text, text);
    assert.deepEqual(slack.pings, []);
  });

  test("links and mentions arrive as they were typed", () => {
    const markup =
      "<@U2> <#C2|news> <!here> <http://a.test|a.test> <mailto:b@a.test|b@a.test> <https://a.test/?a&amp;b|see>";
    assert.equal(fromMarkup(markup), "@U2 #news @here a.test b@a.test see (https://a.test/?a&b)");
  });

  test("the longest piece is accepted even if all of it needs escaping", async (t) => {
    const { slack, bot } = await connected(t);
    await bot.send(CHAT, "&".repeat(platform.longestText));
    assert.equal(slack.replies[0].text.length, 4000);
  });

  test("files and broadcasts count; bots, edits and notices are only acknowledged", async (t) => {
    const { slack, bot } = await connected(t);
    slack.say({ text: "other bot", bot_id: "B2" });
    slack.say({ text: "itself", userId: "UBOT" });
    slack.say({ text: "joined", subtype: "channel_join" });
    slack.say({ text: "edited", type: "app_mention", edited: { user: "U1" } });
    slack.say({ text: "", subtype: "file_share" });
    slack.emit({ type: "reaction_added", user: "U1" });
    slack.say({ text: "file", subtype: "file_share" });
    slack.say({ text: "broadcast", subtype: "thread_broadcast", threadId: "1.1" });
    await eventually(() => slack.unacknowledged.size === 0);
    assert.deepEqual([...new Set(await bot.texts())], ["file", "broadcast"]);
  });

  test("the two events of a mention have one id", async (t) => {
    const { slack, bot } = await connected(t);
    slack.emit({ ...slack.say({ markup: "<@UBOT> hi" }), type: "app_mention" });
    await eventually(() => bot.received.length >= 2);
    assert.equal(bot.received[0].id, bot.received[1].id);
  });

  test("a message that the door refuses is not acknowledged, and comes again", async (t) => {
    const { slack, bot } = await connected(t);
    bot.isFull = true;
    slack.say({ text: "later" });
    await eventually(() => bot.refusals >= 2);
    bot.isFull = false;
    await hears(bot, "later");
    await eventually(() => slack.unacknowledged.size === 0);
  });

  test("a lost connection is opened again, through an outage and a 429", async (t) => {
    const { slack, bot } = await connected(t);
    slack.failNext("apps.connections.open", 503);
    slack.failNext("apps.connections.open", 429);
    slack.drop();
    slack.say({ text: "meanwhile" });
    await eventually(() => bot.connection.problem);
    await hears(bot, "meanwhile");
    assert.equal(bot.connection.problem, undefined);
  });

  test("a request to reconnect is followed without a warning", async (t) => {
    const { slack, bot } = await connected(t);
    slack.askToReconnect();
    slack.say({ text: "after" });
    await hears(bot, "after");
    assert.equal(slack.sockets.size, 1);
    assert.doesNotMatch(bot.io.written, /Cannot/);
  });

  test("a reply waits out a 429", async (t) => {
    const { slack, bot } = await connected(t);
    slack.failNext("chat.postMessage", 429);
    await bot.send(CHAT, "patient");
    assert.deepEqual(slack.replies, [{ chatId: "C1", text: "patient" }]);
  });

  for (const [name, variable] of [
    ["botToken", "BOT_TOKEN"],
    ["appToken", "APP_TOKEN"],
  ]) {
    test(`a wrong ${name} is named, and its value is not`, async (t) => {
      const env = { [`KDEPS_BOT_CONNECTIONS_SLACK_${variable}`]: "mistyped-value" };
      const bot = await connectAgent(t, "slack", await slackStandIn(t), { env });
      await eventually(() => bot.io.written.includes(`it refuses the ${name} (invalid_auth)`));
      assert.equal(bot.connection.problem, `it refuses the ${name} (invalid_auth)`);
      assert.doesNotMatch(bot.io.written, /mistyped-value/);
    });
  }

  test("replies are still sent once it has stopped receiving", async (t) => {
    const { slack, bot } = await connected(t);
    bot.connection.stopReceiving();
    await eventually(() => slack.sockets.size === 0);
    await bot.send(CHAT, "farewell");
    assert.equal(slack.replies[0].text, "farewell");
  });

  test("requests and the socket use the proxy and the authorities of the environment", async (t) => {
    const tls = certificate(t);
    // The certificate has this address too, and unlike 127.0.0.1 it is not exempt from the proxy.
    const slack = await slackStandIn(t, { tls, address: "0.0.0.0" });
    const proxy = await standIn(t, () => ({}));
    const tunnels = [];
    proxy.server.on("connect", (_request, client) => {
      const server = connect(slack.port, "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"));
      tunnels.push(server);
      client
        .on("error", () => {})
        .pipe(server)
        .on("error", () => {})
        .pipe(client);
    });
    const env = { HTTPS_PROXY: proxy.url, NODE_EXTRA_CA_CERTS: tls.certFile };
    const bot = await connectAgent(t, "slack", slack, { env });
    slack.say({ text: "tunnelled" });
    await hears(bot, "tunnelled");
    const [socket] = slack.sockets;
    assert.ok(tunnels.some(({ localPort }) => localPort === socket.clientPort));
    assert.ok(tunnels.some(({ localPort }) => localPort === slack.requests[0].socket.remotePort));
  });
});
