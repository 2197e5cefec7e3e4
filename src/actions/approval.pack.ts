import { type ActionContext, defineAction } from "../engine/action.ts";
import { RunError } from "../engine/errors.ts";
import { duration, required, text, value } from "../language/fields.ts";
import { formatMilliseconds } from "../language/values/convert.ts";
import { forResponse } from "../language/values/result-view.ts";
import { isMap, type Value } from "../language/values/values.ts";
import { UserError } from "../platform/errors.ts";
import { DAY_MS, LONGEST_LIFETIME_MS } from "../platform/timers.ts";
import type { Answer } from "../store/runs/run-store.ts";

const DEFAULT_TIMEOUT_MS = 7 * DAY_MS;
/** The `name` of the error when nobody has answered. The journal stores an error's name, but not its class. */
export const UNANSWERED = "Unanswered";

export const action = defineAction({
  key: "approval",
  description: "Waits until a person approves or rejects. It needs a background entry.",
  fields: {
    message: required(text("The question for the person who decides.")),
    data: value("Any data to show with the question."),
    timeout: duration("How long to wait before failing. The default is 7d."),
  },
  run: async ({ message, data = null, timeout }, context) => ({
    ...(await askForApproval({ message, data, timeout }, context)),
  }),
  mock(standIn) {
    const given = typeof standIn === "boolean" ? { approved: standIn } : standIn;
    if (isMap(given) && typeof given.approved === "boolean") return { comment: "", by: "", ...given };
    throw new UserError("approval takes true, false, or a map such as {approved: true, comment: Fine}");
  },
});

export async function askForApproval(
  { message, data, timeout }: { message: string; data: Value; timeout?: number },
  context: ActionContext,
): Promise<Answer> {
  if (!context.isBackground)
    throw unanswered(
      new RunError(
        "An approval can wait only in a background run. Give the entry background: true, or in a test give this resource a mock",
      ),
    );
  const timeoutMs = Math.min(timeout || DEFAULT_TIMEOUT_MS, LONGEST_LIFETIME_MS);
  const answer = await context.askPerson({ message, data: forResponse(data), timeoutMs });
  if (answer) return answer;
  const late = `Nobody approved or rejected within ${formatMilliseconds(timeoutMs)}`;
  throw unanswered(new RunError(late, { code: "TIMEOUT", statusCode: 504 }));
}

function unanswered(error: RunError): RunError {
  return Object.assign(error, { name: UNANSWERED });
}
