// Validates data that arrives at run time, such as a service's JSON reply, against a zod schema.
import { config, type core } from "zod/mini";
import english from "zod/v4/locales/en.js";
import { UserError } from "../errors.ts";
import * as z from "./zod-parts.ts";

config(english());

export { z };

/** The value in the schema's type, or a `UserError` that says which part of `what` is wrong. */
export function parseOutside<Schema extends z.ZodMiniType>(
  schema: Schema,
  value: unknown,
  what: string,
): z.infer<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues as [core.$ZodIssue];
  throw new UserError(
    `${what} is not as expected${path.length > 0 ? ` at ${path.join(".")}` : ""}: ${message}`,
  );
}
