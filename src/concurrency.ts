const CONCURRENT_REQUESTS = 48;

export async function mapConcurrently<T, R>(items: T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  const queue = items.entries();
  const drain = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await work(item);
  };
  // Every request ends before a failure is reported, so that none writes into a closed workspace.
  const failed = (await Promise.allSettled(Array.from({ length: CONCURRENT_REQUESTS }, drain))).find(
    (outcome) => outcome.status === 'rejected',
  );
  if (failed) throw failed.reason;
  return results;
}

/** Returns a function that runs the work given to it one piece at a time. */
export function oneAtATime(): <T>(work: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => (last = last.then(work, work)) as ReturnType<typeof work>;
}
