// Discord: receives messages on the gateway's socket, and answers through the REST API.
import { randomBytes } from "node:crypto";
import {
  type APIGatewayBotInfo,
  ChannelsAPI,
  type GatewayMessageCreateDispatchData,
  MessageType,
  Routes,
} from "@discordjs/core";
import { REST, type RESTOptions } from "@discordjs/rest";
import { Dispatchers } from "../../net/http/dispatchers.ts";
import { HttpClient } from "../../net/http/http.pack.ts";
import { apiRoot, fetchThrough } from "./api-requests.ts";
import { Backlog } from "./discord/backlog.ts";
import { requestFailure } from "./discord/failures.ts";
import { Gateway } from "./discord/gateway.ts";
import type { ChatMessage, ChatPlatform } from "./platform.ts";
import { Reception, sendPatiently } from "./recovery.ts";

export const platform: ChatPlatform = {
  longestText: 2000,
  async connect(setting) {
    const { host, options } = setting;
    // The library adds the prefix, which users often copy with the token.
    const token = setting
      .secret("botToken")
      .trim()
      .replace(/^Bot\s+/, "");
    host.secrets.add(token);
    const http = new HttpClient(host.environment);
    const dispatchers = new Dispatchers(host.environment);
    const client = new REST({
      api: apiRoot(host, "KDEPS_DISCORD_URL", "https://discord.com/api"),
      makeRequest: fetchThrough(http) as RESTOptions["makeRequest"],
      // The library's own waits cannot be cancelled, and would keep a stopped process alive. We do the waiting.
      rejectOnRateLimit: () => true,
      retries: 0,
    });
    // The library forgets its token after a 401, so each request sets it again.
    const rest = (): REST => client.setToken(token);

    const reception = new Reception("Discord", host.log);
    const [receiving, open] = [new AbortController(), new AbortController()];
    const backlog = new Backlog(setting, receiving.signal);
    const listening = new Gateway({
      token,
      dispatchers,
      reception,
      signal: receiving.signal,
      // The library never removes its listener from a signal, so it gets one that lasts for one request.
      locate: () =>
        rest().get(Routes.gatewayBot(), {
          signal: AbortSignal.any([receiving.signal]),
        }) as Promise<APIGatewayBotInfo>,
      onMessage(data) {
        const message = messageIn(data);
        if (message && (!options.guildId || data.guild_id === options.guildId)) backlog.add(message);
      },
    }).listen();

    return {
      get problem() {
        return reception.problem;
      },
      send({ chatId }, content, deadline) {
        const signal = AbortSignal.any([deadline, open.signal]);
        // With the nonce, Discord posts the message once even if a lost answer makes us send it twice.
        const nonce = randomBytes(12).toString("hex");
        const body = { content, allowed_mentions: { parse: [] }, nonce, enforce_nonce: true };
        const send = () => new ChannelsAPI(rest()).createMessage(chatId, body, { signal });
        return sendPatiently("Discord", send, requestFailure, signal);
      },
      stopReceiving: () => receiving.abort(),
      async close() {
        receiving.abort();
        open.abort();
        client.clearHashSweeper();
        client.clearHandlerSweeper();
        await listening;
        await Promise.all([http.close(), dispatchers.close()]);
      },
    };
  },
};

function messageIn(data: GatewayMessageCreateDispatchData): ChatMessage | undefined {
  const { id, content, channel_id, author, type } = data;
  // The other types are Discord's own notices, such as that of a new thread, whose content is the thread's name.
  const isWritten = type === MessageType.Default || type === MessageType.Reply;
  if (!content || !isWritten || author.bot || author.system || data.webhook_id) return undefined;
  return { id, text: content, chatId: channel_id, userId: author.id, userName: author.username };
}
