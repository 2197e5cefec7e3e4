// The errors that a user is meant to read, and helpers that turn anything thrown into a plain message.

/** A failure that the user can fix. It is printed as its message and hint, never with a stack. */
export class UserError extends Error {
  readonly hint: string | undefined;

  constructor(message: string, options: { hint?: string; cause?: unknown } = {}) {
    super(message, { cause: options.cause });
    // An error that wraps another inherits its hint.
    this.hint = options.hint ?? (options.cause instanceof UserError ? options.cause.hint : undefined);
  }
}

/** A failure after some of the work has had a lasting effect, which trying again would repeat. */
export class PartlyDoneError extends UserError {}

export function isPartlyDone(error: unknown): boolean {
  return error instanceof PartlyDoneError || (error instanceof Error && isPartlyDone(error.cause));
}

/** The start of an outside text, for a message. The ellipsis lets the log recognise a secret that the cut went through. */
export function shortened(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most).toWellFormed()}…` : text;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

/** For a failed connection. When none of a host's addresses can be reached, the error has a code and no message. */
export function messageOrCodeOf(error: unknown): string | undefined {
  return messageOf(error) || codeOf(error);
}

const SYSTEM_REASONS: Record<string, string> = {
  ENOENT: "no such file or directory",
  EACCES: "permission denied",
  EPERM: "operation not permitted",
  EROFS: "the file system is read-only",
  ENOSPC: "no space left on the disk",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file is larger than the system allows",
  EIO: "the device reported an error",
  EISDIR: "it is a directory",
  ENOTDIR: "a part of the path is not a directory",
  EEXIST: "it already exists",
  ELOOP: "too many symbolic links",
  ENAMETOOLONG: "the name is too long",
  EMFILE: "too many open files",
};

/** Why an operation failed, in words that can follow a colon. */
export function reasonOf(error: unknown): string {
  return SYSTEM_REASONS[codeOf(error) ?? ""] ?? messageOf(error);
}

const DISK_FAILURES = new Set(["ENOSPC", "EDQUOT", "EFBIG", "EROFS", "EIO"]);

/** Whether an error, or what caused it, is a disk that is full or takes no writes. */
export function isDiskFailure(error: unknown): boolean {
  return error instanceof Error && (DISK_FAILURES.has(codeOf(error) ?? "") || isDiskFailure(error.cause));
}

/** What the user is told of an error that ends a command. */
export function describeError(error: unknown): string {
  if (DISK_FAILURES.has(codeOf(error) ?? "")) {
    const { dest, path = "a file" } = error as { dest?: string; path?: string };
    return `Cannot write ${dest ?? path}: ${reasonOf(error)}`;
  }
  const hint =
    error instanceof UserError ? error.hint : "This is a fault in kdeps. Run with --debug to see where.";
  return hint ? `${messageOf(error)}\n${hint}` : messageOf(error);
}
