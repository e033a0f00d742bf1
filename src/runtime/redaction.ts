const SECRET_SHAPES = /\b(password|pwd|sig|accountkey|sharedaccesskey|(?<=[?&])code)=("[^"]*"|\{[^}]*\}|[^;&\s]+)/gi;

/** Shorter values would mask ordinary words and numbers. */
const MIN_SECRET_LENGTH = 4;

export class Redactor {
  private readonly secrets = new Set<string>();

  remember(secret: string): void {
    if (secret.length >= MIN_SECRET_LENGTH) this.secrets.add(secret);
  }

  redact(text: string): string {
    return [...this.secrets]
      .reduce((masked, secret) => masked.replaceAll(secret, '***'), text)
      .replace(SECRET_SHAPES, '$1=***');
  }
}
