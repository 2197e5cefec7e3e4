// The table of chat platforms. Each is a pack, so a bot loads only those that it uses.
import type { BotPlatform } from "../../plan/bots.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { ChatPlatform } from "./platform.ts";

export const PLATFORMS: Record<BotPlatform, () => { platform: ChatPlatform }> = {
  telegram: pack("doors/bots/telegram"),
  discord: pack("doors/bots/discord"),
  slack: pack("doors/bots/slack"),
  whatsapp: pack("doors/bots/whatsapp"),
};
