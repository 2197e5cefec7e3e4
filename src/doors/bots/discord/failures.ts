// What Discord's errors and close codes mean for the user.
import { GatewayCloseCodes } from "@discordjs/core";
import { DiscordAPIError, HTTPError, RateLimitError } from "@discordjs/rest";
import { describeError, UserError } from "../../../platform/errors.ts";
import type { Failure } from "../recovery.ts";

const WRONG_TOKEN: Failure = {
  problem: "it refuses the bot token",
  advice: "Set botToken to the token on your application's Bot page in the Discord Developer Portal.",
  isRefusal: true,
};

export function requestFailure(error: unknown): Failure {
  if (error instanceof RateLimitError)
    return { problem: "it asks for fewer requests", waitMs: Math.max(error.retryAfter, error.timeToReset) };
  if (error instanceof HTTPError) return { problem: `it failed with status ${error.status}` };
  if (error instanceof DiscordAPIError) {
    if (error.status === 401) return WRONG_TOKEN;
    return {
      problem: `it refuses the request with status ${error.status}`,
      advice: error.message,
      isRefusal: true,
    };
  }
  const advice =
    error instanceof UserError ? describeError(error) : "No answer of Discord's API came in time.";
  return { problem: "it cannot be reached", advice };
}

/** `code` is undefined if we ended the connection, as after a heartbeat that got no answer. */
export function closeFailure(code: number | undefined): Failure {
  switch (code) {
    case GatewayCloseCodes.AuthenticationFailed:
      return WRONG_TOKEN;
    case GatewayCloseCodes.DisallowedIntents:
      return {
        problem: "the bot is not allowed to read messages",
        advice:
          "Switch on Message Content Intent on your application's Bot page in the Discord Developer Portal.",
        isRefusal: true,
      };
    case GatewayCloseCodes.ShardingRequired:
      return {
        problem: "the bot is in so many servers that it needs sharding, which kdeps lacks",
        isRefusal: true,
      };
    case GatewayCloseCodes.InvalidShard:
    case GatewayCloseCodes.InvalidAPIVersion:
    case GatewayCloseCodes.InvalidIntents:
      return { problem: `it refuses the connection with code ${code}`, isRefusal: true };
    default:
      return { problem: "the connection was lost" };
  }
}
