// Discord on loopback, as its documentation describes the gateway and the creation of a message.
import { randomUUID } from "node:crypto";
import { WebSocketServer } from "ws";
import { standIn } from "../../support/http.ts";

const TOKEN = "MTAwMDAwMDAwMDAwMDAwMDAx.StandIn.token-of-the-discord-bot";
const BOT = { id: "100000000000000001", username: "kdeps", bot: true };
const OP = {
  dispatch: 0,
  heartbeat: 1,
  identify: 2,
  resume: 6,
  reconnect: 7,
  invalid: 9,
  hello: 10,
  ack: 11,
};
const INTENT = { guildMessages: 1 << 9, directMessages: 1 << 12, messageContent: 1 << 15 };

/**
 * `say` writes to the bot, `replies` has what it sent, and `drop` cuts its connections. What is said before the first
 * session starts is delivered then, so that a test need not wait. `log` lists what happened on the gateway.
 */
export async function discordStandIn(t, { heartbeatMs = 41_250, tls } = {}) {
  const guildOfChannel = new Map();
  const postedByNonce = new Map();
  const failures = [];
  const early = [];
  let session = null;
  let lastId = 200000000000000000n;
  let limitedUntil = 0;

  const { server, url, port, requests } = await standIn(t, answerRequest, tls);
  const socketUrl = url.replace("http", "ws");
  const sockets = new WebSocketServer({ noServer: true });
  const held = [];
  server.on("upgrade", (request, socket, head) => {
    socket.on("error", () => {});
    if (discord.gateway === "up")
      return sockets.handleUpgrade(request, socket, head, (ws) => greet(ws, request));
    discord.log.push("turned away");
    return discord.gateway === "stuck" ? held.push(socket) : socket.destroy();
  });
  t.after(() => discord.drop());

  function answerRequest({ method, url: path, headers, json }, response) {
    const answer = (status, body, more) =>
      response.writeHead(status, { "content-type": "application/json", ...more }).end(JSON.stringify(body));
    if (!headers["user-agent"]?.startsWith("DiscordBot (")) return response.writeHead(403).end();
    if (headers.authorization !== `Bot ${TOKEN}`)
      return answer(401, { code: 0, message: "401: Unauthorized" });
    if (method === "GET" && path === "/api/v10/gateway/bot") {
      const limit = {
        total: 1000,
        remaining: discord.loginsLeft,
        reset_after: 3_600_000,
        max_concurrency: 1,
      };
      return { url: discord.gatewayUrl, shards: 1, session_start_limit: limit };
    }
    const [, chatId] = /^\/api\/v10\/channels\/(\d+)\/messages$/.exec(path) ?? [];
    if (method !== "POST" || !guildOfChannel.has(chatId))
      return answer(404, { code: 10003, message: "Unknown Channel" });

    const isEarly = Date.now() < limitedUntil;
    const failure = isEarly ? 429 : failures.shift();
    if (failure === 429) {
      if (isEarly) discord.impatientCalls++;
      else limitedUntil = Date.now() + 990;
      const body = { message: "You are being rate limited.", retry_after: 1, global: false };
      return answer(429, body, { "retry-after": "1", "x-ratelimit-scope": "shared" });
    }
    const { content, allowed_mentions, nonce = "", enforce_nonce } = json;
    if (!content?.trim()) return answer(400, { code: 50006, message: "Cannot send an empty message" });
    if (content.length > 2000 || nonce.length > 25)
      return answer(400, { code: 50035, message: "Invalid Form Body" });
    if (enforce_nonce && postedByNonce.has(nonce)) return postedByNonce.get(nonce);

    const { parse = [] } = allowed_mentions ?? { parse: ["everyone", "roles"] };
    if (parse.includes("everyone")) discord.pings.push(...(content.match(/@everyone|@here/g) ?? []));
    if (parse.includes("roles")) discord.pings.push(...(content.match(/<@&\d+>/g) ?? []));
    discord.replies.push({ chatId, text: content });
    // A bot hears its own messages.
    const message = post({ channel_id: chatId, guild_id: guildOfChannel.get(chatId), author: BOT, content });
    postedByNonce.set(nonce, message);
    return failure === "lost answer" ? response.destroy() : message;
  }

  function greet(socket, request) {
    const { pathname, searchParams } = new URL(request.url, url);
    const send = (op, d) => socket.send(JSON.stringify({ op, d }));
    socket.on("error", () => {});
    if (searchParams.get("v") !== "10") return socket.close(4012);
    const missedHeartbeat = setTimeout(() => socket.close(4009), heartbeatMs * 1.5 + 500);
    socket.on("close", (code) => {
      clearTimeout(missedHeartbeat);
      discord.log.push(`closed ${code}`);
      if (session?.socket === socket && (code === 1000 || code === 1001)) session = null;
    });
    const handlers = {
      [OP.heartbeat]() {
        missedHeartbeat.refresh();
        discord.heartbeats++;
        send(OP.ack);
      },
      [OP.identify]({ token, intents }) {
        if (token !== TOKEN) return socket.close(4004);
        if (!Number.isInteger(intents)) return socket.close(4013);
        if (intents & INTENT.messageContent && !discord.allowsContent) return socket.close(4014);
        discord.log.push("identified");
        session = { id: randomUUID(), socket, intents, events: [] };
        dispatch("READY", {
          v: 10,
          user: BOT,
          session_id: session.id,
          resume_gateway_url: `${discord.gatewayUrl}/resume`,
        });
        for (const message of early.splice(0)) deliver(message);
      },
      [OP.resume]({ token, session_id, seq }) {
        if (token !== TOKEN) return socket.close(4004);
        if (session_id !== session?.id || pathname !== "/resume") return send(OP.invalid, false);
        if (seq > session.events.length) return socket.close(4007);
        discord.log.push("resumed");
        session.socket = socket;
        for (const event of session.events.slice(seq)) socket.send(event);
        dispatch("RESUMED", {});
      },
    };
    socket.on("message", (data) => {
      const { op, d } = JSON.parse(data);
      return handlers[op] ? handlers[op](d) : socket.close(4001);
    });
    send(OP.hello, { heartbeat_interval: heartbeatMs });
  }

  function dispatch(name, data) {
    const event = JSON.stringify({ op: OP.dispatch, t: name, s: session.events.length + 1, d: data });
    session.events.push(event);
    session.socket.send(event);
  }

  function deliver(message) {
    const { intents } = session;
    if (!(intents & (message.guild_id ? INTENT.guildMessages : INTENT.directMessages))) return;
    const isReadable = intents & INTENT.messageContent || !message.guild_id || message.author === BOT;
    dispatch("MESSAGE_CREATE", isReadable ? message : { ...message, content: "" });
  }

  function post(members) {
    const message = { id: String(++lastId), type: 0, ...members };
    if (session) deliver(message);
    else if (!discord.log.includes("identified")) early.push(message);
    return message;
  }

  const discord = {
    env: { KDEPS_BOT_CONNECTIONS_DISCORD_BOT_TOKEN: TOKEN, KDEPS_DISCORD_URL: `${url}/api` },
    port,
    requests,
    replies: [],
    /** The groups that the bot's messages notified. */
    pings: [],
    log: [],
    heartbeats: 0,
    /** Calls that came before a 429's wait was over. */
    impatientCalls: 0,
    // A test may change these four. The gateway is "up", "down", or "stuck" in the handshake.
    gateway: "up",
    gatewayUrl: socketUrl,
    allowsContent: true,
    loginsLeft: 1000,
    /** Without `guildId` it is a direct message. Other members, such as `type`, go into the message as they are. */
    say({ chatId = "42", userId = "7", userName = "ada", guildId, isBot, text, ...members }) {
      guildOfChannel.set(chatId, guildId);
      const author = { id: userId, username: userName, bot: isBot };
      post({ channel_id: chatId, guild_id: guildId, author, content: text, ...members });
    },
    drop() {
      for (const socket of sockets.clients) socket.terminate();
      for (const socket of held.splice(0)) socket.destroy();
      server.closeAllConnections();
    },
    /** The connection stays open, but nothing more is read from it. */
    freeze: () => session.socket.pause(),
    askToReconnect: () => session.socket.send(JSON.stringify({ op: OP.reconnect, d: null })),
    forgetSession() {
      session = null;
      discord.drop();
    },
    /** The next message that is posted gets 429, or is posted with a "lost answer". */
    failNext: (failure) => failures.push(failure),
  };
  return discord;
}
