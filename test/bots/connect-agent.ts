// Connects a chat platform with an agent's real settings and credentials, but with no door in front of it.
import { credentialsOf } from "../../src/doors/bots/credentials.ts";
import { PLATFORMS } from "../../src/doors/bots/platforms.ts";
import { agentOf, respond, workflow } from "../support/project.ts";

/** `bot.received` holds what it handed over, which is refused while `bot.isFull` is set. */
export async function connectAgent(t, name, standIn, { env, settings } = {}) {
  const { agent, io } = agentOf(t, workflow(respond("unused"), settings), {
    env: { ...standIn.env, ...env },
  });
  const bot = { io, received: [], refused: 0, isFull: false };
  bot.connection = await PLATFORMS[name]().platform.connect({
    host: agent.host,
    options: standIn.options ?? {},
    ...credentialsOf(name, agent.host),
    receive(message) {
      if (bot.isFull) bot.refused++;
      else bot.received.push(message);
      return !bot.isFull;
    },
  });
  t.after(() => bot.connection.close());
  bot.texts = () => bot.received.map(({ text }) => text);
  bot.send = (message, text) => bot.connection.send(message, text, t.signal);
  return bot;
}
