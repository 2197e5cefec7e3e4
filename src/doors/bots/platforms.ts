// The table of chat platforms. Each is a pack, so a bot loads only those that it uses.
import type { BotPlatform } from "../../plan/bots.ts";
import type { ChatPlatform } from "./platform.ts";

export const PLATFORMS: Partial<Record<BotPlatform, () => { platform: ChatPlatform }>> = {
  // telegram and discord, as in: telegram: pack("doors/bots/telegram"),
  // slack and whatsapp
};
