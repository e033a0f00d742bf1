name: contextualizer
requiredVersions:
  # With an older one, `azd down` would also delete the resource group of your own lake or vault.
  # This one also fetches a Bicep that is new enough for the templates.
  azd: '>= 1.24.1'
infra:
  path: infra/bicep
services:
  app:
    project: .
    language: js
    host: function
    dist: build/app
    remoteBuild: false
    hooks:
      # A service's hook runs for `azd deploy` too, and a project's does not.
      prepackage:
        posix: { shell: sh, run: npm run package }
        windows: { shell: pwsh, run: npm run package }
hooks:
  preprovision:
    posix: { shell: sh, run: node infra/bicep/set-admin-client-id.js }
    windows: { shell: pwsh, run: node infra/bicep/set-admin-client-id.js }
  postdeploy:
    posix: { shell: sh, run: npm run post-deploy, interactive: true }
    windows: { shell: pwsh, run: npm run post-deploy, interactive: true }
