// Files are checked as they stream past, so that memory stays flat whatever their size.

/** Takes a file's content piece by piece. A piece is the sink's to keep. */
export interface Sink {
  write(piece: Buffer): void;
  end(): void;
}

/** Gathers pieces until there are at least `size` bytes, or no more, and passes them on as one. */
export function inBlocks(size: number, take: (block: Buffer, isLast: boolean) => void): Sink {
  let held: Buffer[] = [];
  let length = 0;
  const pass = (isLast: boolean): void => {
    const block = Buffer.concat(held);
    held = [];
    length = 0;
    take(block, isLast);
  };
  return {
    write(piece) {
      held.push(piece);
      length += piece.length;
      if (length >= size) pass(false);
    },
    end: () => pass(true),
  };
}
