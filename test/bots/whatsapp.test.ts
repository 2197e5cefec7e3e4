import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { platform } from "../../src/doors/bots/whatsapp.pack.ts";
import { certificate, portCloses, send, standIn } from "../support/http.ts";
import { eventually } from "../support/sandbox.ts";
import { connectAgent } from "./open-platform.ts";
import { whatsAppStandIn } from "./stand-ins/whatsapp.ts";

const VARIABLE = "KDEPS_BOT_CONNECTIONS_WHATSAPP_";
const CHAT = { id: "wamid.0", chatId: "15550001111", userId: "15550001111", text: "hi" };

async function connected(t, options) {
  const meta = await whatsAppStandIn(t);
  return { meta, bot: await connectAgent(t, "whatsapp", meta, options) };
}

const handshake = (meta, token, { mode = "subscribe", challenge = "42" } = {}) =>
  send(
    meta.webhook,
    `/webhook?${new URLSearchParams({ "hub.mode": mode, "hub.verify_token": token, "hub.challenge": challenge })}`,
  );

describe("WhatsApp", () => {
  for (const [who, sender, chatId] of [
    ["a number", { userId: "15550002222" }, "15550002222"],
    ["a group", { chatId: "Y2FwaV9ncm91cA", userId: "15550002222" }, "Y2FwaV9ncm91cA"],
    ["someone who hides their number", { from: undefined, from_user_id: "US.1349" }, "US.1349"],
  ]) {
    test(`a message from ${who} is answered there`, async (t) => {
      const { meta, bot } = await connected(t);
      await meta.say({ ...sender, text: "héllo 🙂" });
      assert.deepEqual(await bot.texts(), ["héllo 🙂"]);
      await bot.send(bot.received[0], "yes");
      assert.deepEqual(meta.replies, [{ chatId, text: "yes" }]);
    });
  }

  test("the handshake echoes an integer to whoever has the secret", async (t) => {
    const { meta } = await connected(t);
    const secret = meta.env[`${VARIABLE}WEBHOOK_SECRET`];
    assert.equal((await handshake(meta, secret)).text, "42");
    assert.equal((await handshake(meta, secret, { challenge: "<b>" })).status, 400);
    assert.equal((await handshake(meta, secret, { mode: "unsubscribe" })).status, 403);
    assert.equal((await handshake(meta, "wrong")).status, 403);
    assert.equal((await handshake(meta, "")).status, 403);
  });

  test("a verify token takes the secret's place in the handshake, and signs nothing", async (t) => {
    const { meta } = await connected(t, { env: { [`${VARIABLE}VERIFY_TOKEN`]: "clé à part" } });
    assert.equal((await handshake(meta, "clé à part")).text, "42");
    assert.equal((await handshake(meta, meta.env[`${VARIABLE}WEBHOOK_SECRET`])).status, 403);
    assert.equal((await meta.post("{}", "clé à part")).status, 403);
  });

  test("a wrong or missing signature gets 403, and one warning", async (t) => {
    const { meta, bot } = await connected(t);
    assert.equal((await meta.post("{}", "wrong")).status, 403);
    assert.equal((await send(meta.webhook, "/webhook", { json: {} })).status, 403);
    assert.equal(bot.io.written.match(/wrong signature/g).length, 1);
  });

  test("other methods, other paths and more than a megabyte are refused", async (t) => {
    const { meta } = await connected(t);
    assert.equal((await send(meta.webhook, "/webhook", { method: "PUT" })).status, 405);
    assert.equal((await send(meta.webhook, "/")).status, 404);
    assert.equal((await meta.post(" ".repeat(1024 * 1024 + 1))).status, 413);
  });

  test("statuses, pictures, other numbers' messages and broken JSON are passed over", async (t) => {
    const { meta, bot } = await connected(t);
    await meta.deliver({ statuses: [{ id: "wamid.1", status: "read" }] });
    await meta.deliver({ messages: [null, { id: "wamid.2", from: "1", type: "image", image: { id: "3" } }] });
    await meta.deliver({ messages: [{ id: "wamid.3", from: "1", text: { body: "not ours" } }] }, "999");
    for (const body of ["{", "null", '{"entry":[{"changes":7}]}'])
      assert.equal((await meta.post(body)).status, 200);
    assert.deepEqual(bot.received, []);
  });

  test("a reply that Meta could not deliver is logged", async (t) => {
    const { meta, bot } = await connected(t);
    await meta.deliver({ statuses: [{ status: "failed", errors: [{ code: 131047, title: "Too late" }] }] });
    assert.match(bot.io.written, /did not deliver a reply: Too late/);
  });

  test("a delivery that the door refuses gets 503, and comes again", async (t) => {
    const { meta, bot } = await connected(t);
    bot.isFull = true;
    const delivered = meta.say({ text: "later" });
    await eventually(() => meta.statuses.includes(503));
    bot.isFull = false;
    await delivered;
    assert.deepEqual(await bot.texts(), ["later"]);
  });

  test("a reply waits out a rate limit that comes as a 400", async (t) => {
    const { meta, bot } = await connected(t);
    meta.failNext(400, 131056);
    await bot.send(CHAT, "patient");
    assert.deepEqual(meta.replies, [{ chatId: CHAT.chatId, text: "patient" }]);
  });

  test("the longest piece is accepted, and a longer one fails with Meta's reason", async (t) => {
    const { bot } = await connected(t);
    await bot.send(CHAT, "x".repeat(platform.longestText));
    await assert.rejects(bot.send(CHAT, "x".repeat(platform.longestText + 1)), { hint: /1 to 4096/ });
  });

  test("a wrong access token is logged at the start, and its value is in no error", async (t) => {
    const { bot } = await connected(t, { env: { [`${VARIABLE}ACCESS_TOKEN`]: "mistyped-value" } });
    await eventually(() => bot.io.written.includes("refuses the accessToken"));
    const error = await bot.send(CHAT, "lost").catch((thrown) => thrown);
    assert.match(error.message, /refuses the accessToken/);
    assert.doesNotMatch(error.message + error.hint + bot.io.written, /mistyped-value/);
  });

  test("it does not start without a secret", (t) =>
    assert.rejects(connected(t, { env: { [`${VARIABLE}WEBHOOK_SECRET`]: "" } }), /webhookSecret/));

  test("a busy port names the setting", async (t) => {
    const options = { webhookPort: (await standIn(t, () => ({}))).port };
    const opening = connectAgent(t, "whatsapp", { ...(await whatsAppStandIn(t)), options });
    await assert.rejects(opening, { message: /already in use/, hint: /webhookPort/ });
  });

  test("the webhook uses the agent's certificate", async (t) => {
    const { certFile, keyFile, cert } = certificate(t);
    const meta = await whatsAppStandIn(t, { ca: cert });
    const bot = await connectAgent(t, "whatsapp", meta, { settings: { certFile, keyFile } });
    await meta.say({ text: "private" });
    assert.deepEqual(await bot.texts(), ["private"]);
  });

  test("replies are still sent once the port has closed", async (t) => {
    const { meta, bot } = await connected(t);
    bot.connection.stopReceiving();
    await portCloses(meta.webhook);
    await bot.send(CHAT, "farewell");
    assert.equal(meta.replies[0].text, "farewell");
  });
});
