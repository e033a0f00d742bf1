import { ContextualizerError } from '../../src/errors.js';

/** Wraps each asynchronous method of an object, and of the tables that it gives out. */
function intercept(target, around) {
  return new Proxy(target, {
    get(object, name) {
      const member = object[name];
      if (name === 'table') return (table) => intercept(object.table(table), around);
      if (typeof member !== 'function') return member;
      if (['plan', 'rules', 'streamsInserts', 'expectManyWrites', 'pathOf', 'close', 'tryLock'].includes(String(name)))
        return member.bind(object);
      return (...args) => around(name, () => member.apply(object, args), args);
    },
  });
}

export function intercepted(runtime, around) {
  return {
    ...runtime,
    openStorage: async (...args) => intercept(await runtime.openStorage(...args), around),
    openDatabase: async (...args) => intercept(await runtime.openDatabase(...args), around),
  };
}

/** Fails one storage or database call, before it acts or after, when only its reply is lost. */
export function withFault(runtime, random, calls = 45) {
  const onlyCommits = random.oneIn(4);
  const isCommit = (name, [path]) => name === 'transaction' || (name === 'put' && path.endsWith('.json'));
  let countdown = onlyCommits ? random.below(Math.ceil(calls / 45)) : random.below(calls);
  const [isAfter, retryable] = [onlyCommits || random.oneIn(2), random.oneIn(2)];
  return intercepted(runtime, async (name, call, args) => {
    if ((onlyCommits && !isCommit(name, args)) || countdown-- !== 0) return call();
    if (isAfter) await call();
    throw new ContextualizerError('injected fault', { retryable });
  });
}
