import { defineAction } from "../engine/action.ts";
import { map, required, text, value } from "../language/fields.ts";

/** Runs another agent of the same agency, within this process. */
export const action = defineAction({
  key: "agent",
  description: "Calls another agent of the agency and gives its response.",
  aliases: { agent: "name" },
  fields: {
    name: required(text("The name of the agent's workflow.")),
    entry: text("The entry to run. Without this key, the agent's targetActionId runs."),
    params: map(
      value(),
      "The entry's inputs, or else the fields of the request body that the agent receives.",
    ),
  },
  run: ({ name, entry, params = {} }, context) => context.callAgent({ name, entry }, params),
});
