// Has pandoc, or macOS's textutil, turn a file into text.
import type { ActionContext } from "../../engine/action.ts";
import { UserError } from "../../platform/errors.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";
import { runStep } from "../../platform/processes/helper-program.ts";
import { inTurn } from "../../platform/sharing/at-once.ts";
import { turnOf } from "../turns.ts";
import type { Converter, LoaderType } from "./loader-types.ts";

/** `path` must be absolute, so that no file's name can be read as an option or as a URL. */
export async function convert(
  { path, type }: { path: string; type: LoaderType },
  converters: readonly Converter[],
  context: ActionContext,
): Promise<{ text: string; parser: Converter }> {
  const { environment: env, secrets } = context.host;
  for (const parser of converters) {
    const program = findExecutable(parser, env);
    if (!program) continue;
    // Without --sandbox, a LaTeX or reStructuredText document could include any file of this machine.
    const args =
      parser === "pandoc"
        ? ["--sandbox", ...(type === "pandoc" ? [] : [`--from=${type}`]), "--to=plain", "--wrap=none", path]
        : ["-convert", "txt", "-stdout", path];
    const options = { program, args, env, cwd: context.host.directory() };
    const text = await inTurn("converter", turnOf(context), () =>
      context.withDeadline((signal) => runStep(parser, { ...options, signal }, secrets)),
    );
    return { text: text.trim(), parser };
  }
  throw new UserError(`the type ${type} needs ${converters.join(" or ")}, which is not on PATH`, {
    hint: converters.includes("pandoc")
      ? "Install pandoc 2.15 or later."
      : "Only macOS has textutil. Try the type pandoc.",
  });
}
