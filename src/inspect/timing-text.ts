/** The dated links behind an answer, in words. The command and the page share it. */

/** In ISO form. NULL is an open end. */
export interface Span {
  from: string | null;
  until: string | null;
}

export interface Cover {
  /** The links that hold at the row's time. */
  links: Span[];
  /** If there is none, though the value has links: the gap in which the row lies. */
  gap?: Span;
}

function spanText({ from, until }: Span): string {
  if (from && until) return `from ${from} until ${until}`;
  if (from) return `from ${from} on`;
  return until ? `before ${until}` : 'at any time';
}

export function timingText(time: string | null, { links, gap }: Cover): string {
  if (time === null) return 'The row has no time, so no link holds for it.';
  if (gap) return `The row's time, ${time}, is in a gap: the value has no link ${spanText(gap)}.`;
  if (links.length === 0) return 'The value has no link at any time.';
  const which = links.length === 1 ? 'the link that holds' : 'the links that hold';
  return `The row's time, ${time}, is within ${which} ${links.map(spanText).join(', and ')}.`;
}
