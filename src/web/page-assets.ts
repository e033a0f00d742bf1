export const STYLE = `
:root { color-scheme: light dark; font: 16px/1.45 system-ui, sans-serif; }
body { max-width: 60rem; margin: 0 auto; padding: 1rem; }
section { border: 1px solid #8886; border-radius: 0.5rem; padding: 0 1rem 1rem; margin-bottom: 1rem; }
h2, p { overflow-wrap: anywhere; } h3 { margin-bottom: 0.4rem; }
dl, form { display: flex; flex-wrap: wrap; gap: 0.6rem 1.5rem; align-items: end; }
dd { margin: 0; font-size: 1.4rem; font-weight: 600; }
label { display: grid; } input, button { font: inherit; padding: 0.4rem 0.6rem; }
.scroll { overflow-x: auto; margin-top: 0.5rem; } table { border-collapse: collapse; width: 100%; }
th, td { text-align: left; vertical-align: top; padding: 0.3rem 0.6rem; border-bottom: 1px solid #8884; }
summary { cursor: pointer; } svg { width: 100%; height: 4rem; } rect { fill: #2a7ab9; } rect.failed { fill: #c62828; }
.alert { border-left: 0.3rem solid #c62828; padding: 0.5rem; background: #c6282818; }
output { width: 100%; white-space: pre-wrap; overflow-wrap: anywhere; font-family: monospace; }`;

/** Takes the function key out of the address bar, keeps it for this tab, and sends it only as a header. */
export const SCRIPT = `
const address = new URL(location);
if (address.searchParams.has('code')) sessionStorage.setItem('key', address.searchParams.get('code'));
address.searchParams.delete('code');
history.replaceState(null, '', address);
const get = (url) => fetch(url, { headers: { 'x-functions-key': sessionStorage.getItem('key') ?? '' } });
const refusal = ({ status }) =>
  status === 401 ? "The key does not open this route. Open the page again with a host key of the app, not one function's key." : 'The server answered ' + status;
addEventListener('submit', async (event) => {
  event.preventDefault();
  const form = event.target;
  const fields = new URLSearchParams(new FormData(form, event.submitter));
  if (form.dataset.explain) {
    const query = new URLSearchParams([...fields].map(([name, value]) => ['key', name + '=' + value]));
    const reply = await get('/api/pipelines/' + form.dataset.explain + '/explain?' + query);
    const body = await reply.json().catch(() => ({ error: refusal(reply) }));
    form.querySelector('output').textContent = body.error ?? JSON.stringify(body, null, 2);
    return;
  }
  const reply = await get('?' + fields);
  if (!reply.ok) return alert(refusal(reply) + ' ' + (await reply.text()));
  if (fields.has('format')) {
    const link = Object.assign(document.createElement('a'), { href: URL.createObjectURL(await reply.blob()), download: fields.get('pipeline') + '.csv' });
    return link.click();
  }
  const fresh = new DOMParser().parseFromString(await reply.text(), 'text/html').querySelector('section');
  form.closest('section').replaceWith(fresh);
  fresh.querySelector('button').focus();
});`;
