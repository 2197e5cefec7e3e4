// Decides whom a bot answers.
import { type BotPlatform, blockKeyOf } from "../../plan/bots.ts";
import type { BotSettings } from "../../plan/plan.ts";
import type { ChatMessage } from "./platform.ts";

const EVERYONE = "*";

/** Undefined if the workflow has no list. An entry may name several users, since a variable can only hold text. */
export function allowedUsersOf(bot: BotSettings, platform: BotPlatform): string[] | undefined {
  const written = bot[blockKeyOf(platform)]?.allowedUsers ?? bot.allowedUsers;
  return written?.flatMap((entry) => entry?.match(/[^\s,"[\]]+/g) ?? []);
}

/** A handle counts only where the list has an @ before it. Otherwise anyone could take an allowed id as their handle. */
export function isAllowed(users: readonly string[] | undefined, { userId, userName }: ChatMessage): boolean {
  if (!users) return true;
  return users.some((user) =>
    user.startsWith("@")
      ? Boolean(userName) && user.slice(1).toLowerCase() === userName?.toLowerCase()
      : user === EVERYONE || user.replace(/^\+/, "") === userId,
  );
}

/** What the operator should be told of a list, if anything. */
export function warningOf(users: readonly string[] | undefined, platform: BotPlatform): string | undefined {
  if (!users) {
    const setting = `settings.input.bot.${blockKeyOf(platform)}.allowedUsers`;
    return `The ${platform} bot answers anyone who finds it. List its users in ${setting}, or write "${EVERYONE}" there if it is for everyone.`;
  }
  if (users.length === 0) return `The ${platform} bot answers nobody, since its allowedUsers is empty`;
  const odd =
    platform === "slack"
      ? undefined
      : users.find((user) => !/^(?:\*|@.+|\+?\d+|[A-Z]{2}\.[\w.]+)$/.test(user));
  return odd && `"${odd}" in allowedUsers is no ${platform} user id. A handle needs an @ before it.`;
}
