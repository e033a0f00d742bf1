import { ContextualizerError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';

const POLL_MS = 5000;
const MAX_POLLS = 120;

interface Reply {
  status?: string;
  error?: { message?: string };
}

export class RefusedCall extends ContextualizerError {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message, { retryable: status === 429 || status >= 500 });
  }
}

/** The few calls to Azure Resource Manager that a deployment needs. Unlike with `az`, no key passes through a command line. */
export class ResourceManager {
  constructor(
    private readonly runtime: Runtime,
    private readonly origin: string,
  ) {}

  /** Waits for an operation that goes on after its reply. */
  async call<Result>(method: string, id: string, apiVersion: string, body?: object): Promise<Result> {
    const { reply, headers } = await this.send(method, `${this.origin}${id}?api-version=${apiVersion}`, body);
    const operation = headers.get('azure-asyncoperation');
    for (let polls = 0; operation?.startsWith(`${this.origin}/`); polls++) {
      const { status, error } = (await this.send('GET', operation)).reply;
      if (status === 'Succeeded') break;
      if (status === 'Failed' || status === 'Canceled' || polls >= MAX_POLLS)
        throw new ContextualizerError(`${method} ${id} did not succeed: ${error?.message ?? status}. Run this again.`);
      await this.runtime.sleep(POLL_MS);
    }
    return reply as Result;
  }

  private async send(method: string, url: string, body?: object): Promise<{ reply: Reply; headers: Headers }> {
    const token = await (await this.runtime.credential()).getToken(`${this.origin}/.default`);
    const response = await fetch(url, {
      method,
      headers: { authorization: `Bearer ${token?.token}`, 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
    });
    const reply = (await response.json().catch(() => ({}))) as Reply;
    if (response.ok) return { reply, headers: response.headers };
    throw new RefusedCall(
      `${method} ${new URL(url).pathname} answered ${response.status}: ${reply.error?.message ?? response.statusText}`,
      response.status,
    );
  }
}
