directory: [infra/bicep]
framework: [bicep]
skip-download: true
compact: true
quiet: true
skip-check:
  # Set by the parameter privateNetwork, which the scanner cannot evaluate.
  - CKV_AZURE_35
  - CKV_AZURE_109
  - CKV_AZURE_113
  # Redundancy, auditing and Defender cost more than the app. Users who need them bring their own resources.
  - CKV_AZURE_206
  - CKV_AZURE_225
  - CKV_AZURE_229
  - CKV_AZURE_23
  - CKV_AZURE_24
  - CKV_AZURE_25
  - CKV_AZURE_26
  - CKV_AZURE_27
  # Purge protection would keep "azd down --purge" from freeing the vault's name.
  - CKV_AZURE_42
  - CKV_AZURE_110
  # Flex Consumption has no FTP, and scales to zero.
  - CKV_AZURE_78
  - CKV_AZURE_212
  - CKV_AZURE_213
  # Event Grid calls the app from outside, with a key and no certificate.
  - CKV_AZURE_17
  - CKV_AZURE_222
