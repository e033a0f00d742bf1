name: contextualizer
infra:
  path: infra/bicep
services:
  app:
    project: .
    language: js
    host: function
    dist: build/app
hooks:
  prepackage:
    posix: { shell: sh, run: npm ci && npm run package }
    windows: { shell: pwsh, run: npm ci && npm run package }
  postdeploy:
    posix: { shell: sh, run: node scripts/post-deploy.js }
    windows: { shell: pwsh, run: node scripts/post-deploy.js }
