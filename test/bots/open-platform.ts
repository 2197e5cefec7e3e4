// Connects one chat platform with no door, so that a test sees exactly what it hands over.

import { quietIo } from "../support/project.ts";
import { eventually } from "../support/sandbox.ts";

/** `received` has the messages that were taken. While `isFull` is set, they are refused and counted in `refusals`. */
export async function openPlatform(t, platform, env, options = {}) {
  const io = quietIo(t);
  const [, token] = Object.entries(env).find(([name]) => name.endsWith("_BOT_TOKEN"));
  const bot = {
    io,
    token,
    received: [],
    isFull: false,
    refusals: 0,
    afterReceiving() {},
    /** Waits for this many messages, and gives the texts of all that came. */
    async texts(count) {
      await eventually(() => bot.received.length >= count, `${count} messages`);
      return bot.received.map(({ text }) => text);
    },
    logs: (pattern) => eventually(() => pattern.test(io.written), `${pattern} in the log`),
    reply: (text, signal = t.signal) => bot.connection.send(bot.received.at(-1), text, signal),
  };
  bot.connection = await platform.connect({
    host: { environment: env, log: io.log, secrets: io.secrets, variable: (name) => env[name] },
    options,
    field: () => token,
    // The token is left unmasked, so that a test sees it if it leaks.
    secret: () => token,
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
