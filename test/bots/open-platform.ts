// Connects one chat platform with no door in front of it, so that a test sees exactly what it hands over.
import { credentialsOf } from "../../src/doors/bots/credentials.ts";
import { PLATFORMS } from "../../src/doors/bots/platforms.ts";
import { agentOf, quietIo, respond, workflow } from "../support/project.ts";
import { eventually } from "../support/sandbox.ts";

/** Connects with no agent. The token is left unmasked, so that a test sees it if it leaks. */
export async function openPlatform(t, platform, env, options = {}) {
  const io = quietIo(t);
  const [, token] = Object.entries(env).find(([name]) => name.endsWith("_BOT_TOKEN"));
  const host = { environment: env, log: io.log, secrets: io.secrets, variable: (name) => env[name] };
  const bot = await connect(t, platform, io, { host, options, field: () => token, secret: () => token });
  return Object.assign(bot, { token });
}

/** Connects with an agent's real settings and credentials. */
export async function connectAgent(t, name, standIn, { env, settings } = {}) {
  const { agent, io } = agentOf(t, workflow(respond("unused"), settings), {
    env: { ...standIn.env, ...env },
  });
  const { host } = agent;
  const setting = { host, options: standIn.options ?? {}, ...credentialsOf(name, host) };
  return connect(t, PLATFORMS[name]().platform, io, setting);
}

/** `received` has the messages that were taken. While `isFull` is set, they are refused and counted in `refusals`. */
async function connect(t, platform, io, setting) {
  const bot = {
    io,
    received: [],
    isFull: false,
    refusals: 0,
    afterReceiving() {},
    /** Waits for this many messages, and gives the texts of all that came. */
    async texts(count = 0) {
      await eventually(() => bot.received.length >= count, `${count} messages`);
      return bot.received.map(({ text }) => text);
    },
    logs: (pattern) => eventually(() => pattern.test(io.written), `${pattern} in the log`),
    send: (message, text, signal = t.signal) => bot.connection.send(message, text, signal),
    reply: (text, signal) => bot.send(bot.received.at(-1), text, signal),
  };
  bot.connection = await platform.connect({
    ...setting,
    receive(message) {
      if (bot.isFull) bot.refusals++;
      else bot.received.push(message);
      bot.afterReceiving();
      return !bot.isFull;
    },
  });
  t.after(() => bot.connection.close());
  return bot;
}
