targetScope = 'subscription'

@description('Names the resource group, and makes the other names unique.')
@minLength(1)
@maxLength(64)
param environmentName string

param location string

@description('Object id of whoever deploys. It becomes the administrator of a new SQL server.')
param adminId string

@allowed(['User', 'Group', 'ServicePrincipal'])
param adminType string = 'User'

@description('Application (client) id of a service principal that deploys. SQL knows it by this id, and not by its object id.')
param adminClientId string = ''

@description('Resource id of your own storage account. Its three containers must exist.')
param existingLakeId string = ''

@description('The Event Grid system topic of your own lake, if it has one. It needs a system-assigned identity.')
param existingLakeTopic string = ''

@description('Resource id of your own vault, which must use Azure RBAC.')
param existingVaultId string = ''

@description('Host name of your own SQL server, with ",3342" for the public endpoint of a Managed Instance.')
param existingSqlServer string = ''

param databaseName string = 'contextualizer'
param silverContainer string = 'silver'
param goldContainer string = 'gold'
param landingContainer string = 'landing'

@description('Every pass wakes a serverless database, so the default is every six hours. Events bring commits at once.')
param timerSchedule string = ''

@description('Where alerts are mailed. Without it they show only in the portal.')
param alertEmail string = ''

@description('The name of the secret in the vault that holds the address of the mail server, for reports and notifications.')
param smtpUrlName string = ''

@description('The name of the secret in the vault that holds the webhook or mailto: address which hears of failed and stale pipelines.')
param notifyUrlName string = ''

@description('Without either blob trigger, events go only to the queue, and the app needs far fewer roles.')
param landingBlobTrigger bool = true
param commitBlobTrigger bool = false

param withEventHub bool = false
param withFileShare bool = false

@description('Puts new storage, vault, database and hub behind private endpoints.')
param privateNetwork bool = false

@description('auto loads the demo only if both the lake and the database are new.')
@allowed(['auto', 'yes', 'no'])
param demo string = 'auto'

@description('The version of Node that runs the app.')
@allowed(['22', '24'])
param nodeVersion string = '22'

@description('Further app settings, by name, such as those that a pipeline file refers to. Keep secrets in the vault.')
param extraSettings object = {}

@description('Without it, the app gets no right to create or change tables, and an administrator makes the targets.')
param appCreatesTables bool = true

var suffix = uniqueString(subscription().id, environmentName, location)
var hasBlobTrigger = landingBlobTrigger || commitBlobTrigger
var loadsDemo = demo == 'yes' || (demo == 'auto' && empty(existingLakeId) && empty(existingSqlServer))

// Each check gives a sentence, or nothing. Everything is made in the group or waits for it, so its name is where they fail.
var namedContainers = [{ parameter: 'silverContainer', name: silverContainer }, { parameter: 'goldContainer', name: goldContainer }, { parameter: 'landingContainer', name: landingContainer }]
var containerLengthFaults = [for item in namedContainers: length(item.name) < 3 || length(item.name) > 63 ? '${item.parameter} must have 3 to 63 characters. ' : '']
var containerLetterFaults = [for item in namedContainers: toLower(uriComponent(item.name)) != item.name || contains(item.name, '_') || contains(item.name, '.') || contains(item.name, '~') ? '${item.parameter} may hold only small letters, digits and hyphens. ' : '']
var containerHyphenFaults = [for item in namedContainers: contains('-${item.name}-', '--') ? '${item.parameter} needs a letter or digit on both sides of each hyphen. ' : '']
var needsAdmin = empty(existingSqlServer) || loadsDemo
var adminFault = needsAdmin && length(adminId) != 36 ? 'adminId must be the object id of whoever deploys. ' : ''
var adminSid = adminType == 'ServicePrincipal' ? adminClientId : adminId
var clientFault = empty(existingSqlServer) && adminType == 'ServicePrincipal' && length(adminClientId) != 36 ? 'adminClientId must be the application (client) id of the service principal that deploys. ' : ''
var lakeFault = empty(existingLakeId) || contains(toLower(existingLakeId), '/providers/microsoft.storage/storageaccounts/') ? '' : 'existingLakeId must be the resource id of a storage account. '
var vaultFault = empty(existingVaultId) || contains(toLower(existingVaultId), '/providers/microsoft.keyvault/vaults/') ? '' : 'existingVaultId must be the resource id of a vault. '
var topicFault = !empty(existingLakeTopic) && empty(existingLakeId) ? 'existingLakeTopic needs existingLakeId, the account whose events it has. ' : ''
var topicNameFault = contains(existingLakeTopic, '/') ? 'existingLakeTopic must be the name of the topic, not its resource id. ' : ''
var serverFault = contains(existingSqlServer, '=') || contains(existingSqlServer, '/') ? 'existingSqlServer must be a host name, not a connection string or an address. ' : ''
var databaseFault = empty(databaseName) || contains(databaseName, ';') ? 'databaseName must be a name without a semicolon. ' : ''
var emailFault = empty(alertEmail) || contains(alertEmail, '@') ? '' : 'alertEmail must be a mail address. '
var smtpFault = contains(smtpUrlName, ':') ? 'smtpUrlName must be the name of a secret in the vault, not the address itself. ' : ''
var notifyFault = contains(notifyUrlName, ':') ? 'notifyUrlName must be the name of a secret in the vault, not the address itself. ' : ''
var faults = join(concat(containerLengthFaults, containerLetterFaults, containerHyphenFaults, [adminFault, clientFault, lakeFault, vaultFault, topicFault, topicNameFault, serverFault, databaseFault, emailFault, smtpFault, notifyFault]), '')

var groupName = empty(faults) ? 'rg-${environmentName}' : fail(faults)
var groupPath = '${subscription().id}/resourceGroups/${groupName}'
var hostName = 'sthost${suffix}'
var shareAccountName = 'stfile${suffix}'
var queueName = 'delta-commits'
var tableContainers = union(array(silverContainer), array(goldContainer))

// The parts of a resource id: 2 is the subscription, 4 the group and 8 the name.
var lakeId = empty(existingLakeId) ? '${groupPath}/providers/Microsoft.Storage/storageAccounts/stlake${suffix}' : existingLakeId
var lakeParts = length(split(lakeId, '/')) == 9 ? split(lakeId, '/') : fail('existingLakeId must be a resource id: /subscriptions/ID/resourceGroups/GROUP/providers/Microsoft.Storage/storageAccounts/NAME')
var vaultId = empty(existingVaultId) ? '${groupPath}/providers/Microsoft.KeyVault/vaults/kv-${suffix}' : existingVaultId
var vaultParts = length(split(vaultId, '/')) == 9 ? split(vaultId, '/') : fail('existingVaultId must be a resource id: /subscriptions/ID/resourceGroups/GROUP/providers/Microsoft.KeyVault/vaults/NAME')
var sqlServer = empty(existingSqlServer) ? 'sql-${suffix}${environment().suffixes.sqlServerHostname}' : existingSqlServer
var hostBlobs = 'https://${hostName}.blob.${environment().suffixes.storage}'
var lakeBlobs = 'https://${lakeParts[8]}.blob.${environment().suffixes.storage}'

var roles = {
  accountContributor: '17d1049b-9a84-46fb-8f53-869881c3d3ab'
  blobOwner: 'b7e6dc6d-f1e8-4753-8033-0f276bb0955b'
  blobContributor: 'ba92f5b4-2d11-453d-a403-e96b0029c9fe'
  blobReader: '2a2b9908-6ea1-4ae2-8e65-a410df84e7d1'
  fileContributor: '69566ab7-960f-475b-8e7c-b3118f30c6bd'
  queueContributor: '974c5e8b-45b9-4653-ba55-5f855dd0fb88'
  queueSender: 'c6a89b2d-59bc-44d0-9896-0f6e12d7b80a'
  tableContributor: '0a9a7e1f-b9d0-4cc4-a60d-0319b160aaa3'
}

resource group 'Microsoft.Resources/resourceGroups@2025-04-01' = {
  name: groupName
  location: location
  tags: {
    'azd-env-name': environmentName
  }
}

module identity 'identity.bicep' = {
  name: 'identity'
  scope: group
  params: {
    name: 'id-${suffix}'
    location: location
  }
}

module monitoring 'monitoring.bicep' = {
  name: 'monitoring'
  scope: group
  params: {
    suffix: suffix
    location: location
    principalId: identity.outputs.principalId
    alertEmail: alertEmail
  }
}

module host 'storage.bicep' = {
  name: 'host-storage'
  scope: group
  params: {
    name: hostName
    location: location
    isPrivate: privateNetwork
    containers: ['package', 'work']
    queues: [queueName]
  }
}

var hostRoles = [roles.blobOwner, roles.queueContributor, roles.tableContributor]

module hostAccess 'storage-access.bicep' = {
  name: 'host-access'
  scope: group
  params: {
    accountName: hostName
    principalId: identity.outputs.principalId
    accountRoles: hasBlobTrigger ? concat(hostRoles, array(roles.accountContributor)) : hostRoles
  }
  dependsOn: [host]
}

module lake 'storage.bicep' = if (empty(existingLakeId)) {
  name: 'lake'
  scope: group
  params: {
    name: lakeParts[8]
    location: location
    isPrivate: privateNetwork
    isLake: true
    containers: union(tableContainers, array(landingContainer))
  }
}

var silverRoles = [{ container: silverContainer, role: roles.blobReader }]
var writerRoles = [{ container: goldContainer, role: roles.blobContributor }, { container: landingContainer, role: roles.blobContributor }]

module lakeAccess 'storage-access.bicep' = {
  name: 'lake-access-${suffix}'
  scope: resourceGroup(lakeParts[2], lakeParts[4])
  params: {
    accountName: lakeParts[8]
    principalId: identity.outputs.principalId
    accountRoles: hasBlobTrigger ? [roles.blobOwner, roles.queueContributor] : []
    containerRoles: union(silverRoles, writerRoles)
  }
  dependsOn: [lake]
}

module demoAccess 'storage-access.bicep' = if (loadsDemo) {
  name: 'demo-access-${suffix}'
  scope: resourceGroup(lakeParts[2], lakeParts[4])
  params: {
    accountName: lakeParts[8]
    principalId: adminId
    principalType: adminType
    containerRoles: [{ container: silverContainer, role: roles.blobContributor }]
  }
  dependsOn: [group, lake]
}

module share 'storage.bicep' = if (withFileShare) {
  name: 'file-share'
  scope: group
  params: {
    name: shareAccountName
    location: location
    isPrivate: privateNetwork
    shares: ['incoming']
  }
}

module shareAccess 'storage-access.bicep' = if (withFileShare) {
  name: 'share-access'
  scope: group
  params: {
    accountName: shareAccountName
    principalId: identity.outputs.principalId
    accountRoles: [roles.fileContributor]
  }
  dependsOn: [share]
}

module vault 'vault.bicep' = if (empty(existingVaultId)) {
  name: 'vault'
  scope: group
  params: {
    name: vaultParts[8]
    location: location
    isPrivate: privateNetwork
  }
}

module vaultAccess 'vault-access.bicep' = {
  name: 'vault-access-${suffix}'
  scope: resourceGroup(vaultParts[2], vaultParts[4])
  params: {
    name: vaultParts[8]
    principalId: identity.outputs.principalId
  }
  dependsOn: [vault]
}

module sql 'sql.bicep' = if (empty(existingSqlServer)) {
  name: 'sql'
  scope: group
  params: {
    name: 'sql-${suffix}'
    databaseName: databaseName
    location: location
    isPrivate: privateNetwork
    adminSid: adminSid
    adminType: adminType == 'ServicePrincipal' ? 'Application' : adminType
  }
}

module hubs 'event-hubs.bicep' = if (withEventHub) {
  name: 'event-hubs'
  scope: group
  params: {
    name: 'evhns-${suffix}'
    location: location
    isPrivate: privateNetwork
    principalId: identity.outputs.principalId
  }
}

module topic 'lake-topic.bicep' = {
  name: 'lake-topic-${suffix}'
  scope: resourceGroup(lakeParts[2], lakeParts[4])
  params: {
    name: empty(existingLakeTopic) ? 'evgt-${suffix}' : existingLakeTopic
    isNew: empty(existingLakeTopic)
    lakeId: lakeId
    location: lakeAccess.outputs.location
  }
}

module topicAccess 'storage-access.bicep' = {
  name: 'topic-access'
  scope: group
  params: {
    accountName: hostName
    principalId: topic.outputs.principalId
    accountRoles: [roles.queueSender]
  }
  dependsOn: [host]
}

module subscriptions 'queue-subscriptions.bicep' = {
  name: 'subscriptions-${suffix}'
  scope: resourceGroup(lakeParts[2], lakeParts[4])
  params: {
    topicName: topic.outputs.name
    suffix: suffix
    queueAccountId: host.outputs.id
    queueName: queueName
    tableContainers: tableContainers
    landingContainer: landingContainer
    hasLandingTrigger: landingBlobTrigger
  }
  // The role in topicAccess needs some time to take effect. The app is made after it, and gives it that time.
  dependsOn: [app]
}

var hostId = '${groupPath}/providers/Microsoft.Storage/storageAccounts/${hostName}'
var sqlId = '${groupPath}/providers/Microsoft.Sql/servers/sql-${suffix}'
var hostEndpoints = [{ name: 'host-blob', id: hostId, part: 'blob' }, { name: 'host-queue', id: hostId, part: 'queue' }, { name: 'host-table', id: hostId, part: 'table' }]
var lakeEndpoints = empty(existingLakeId) ? [{ name: 'lake-blob', id: lakeId, part: 'blob' }, { name: 'lake-dfs', id: lakeId, part: 'dfs' }, { name: 'lake-queue', id: lakeId, part: 'queue' }] : []
var vaultEndpoints = empty(existingVaultId) ? [{ name: 'vault', id: vaultId, part: 'vault' }] : []
var sqlEndpoints = empty(existingSqlServer) ? [{ name: 'sql', id: sqlId, part: 'sqlServer' }] : []
var hubEndpoints = withEventHub ? [{ name: 'hubs', id: '${groupPath}/providers/Microsoft.EventHub/namespaces/evhns-${suffix}', part: 'namespace' }] : []
var shareEndpoints = withFileShare ? [{ name: 'share', id: '${groupPath}/providers/Microsoft.Storage/storageAccounts/${shareAccountName}', part: 'file' }] : []

module network 'network.bicep' = if (privateNetwork) {
  name: 'network'
  scope: group
  params: {
    suffix: suffix
    location: location
    endpoints: concat(hostEndpoints, lakeEndpoints, vaultEndpoints, sqlEndpoints, hubEndpoints, shareEndpoints)
  }
  dependsOn: [host, lake, vault, sql, hubs, share]
}

var clientId = identity.outputs.clientId

var baseSettings = {
  AzureWebJobsStorage__accountName: hostName
  AzureWebJobsStorage__credential: 'managedidentity'
  AzureWebJobsStorage__clientId: clientId
  APPLICATIONINSIGHTS_CONNECTION_STRING: monitoring.outputs.connectionString
  APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'ClientId=${clientId};Authorization=AAD'
  AZURE_CLIENT_ID: clientId
  SQL_CONNECTION_STRING: 'Server=${sqlServer};Database=${databaseName};Authentication=Active Directory Managed Identity'
  KEY_VAULT_URL: 'https://${vaultParts[8]}${environment().suffixes.keyvaultDns}'
  TIMER_SCHEDULE: empty(timerSchedule) ? '0 0 */6 * * *' : timerSchedule
  COMMIT_QUEUE: queueName
  WORK_URL: '${hostBlobs}/work'
  SILVER_URL: '${lakeBlobs}/${silverContainer}'
  GOLD_URL: '${lakeBlobs}/${goldContainer}'
  LANDING_URL: '${lakeBlobs}/${landingContainer}'
}

var blobTriggerSettings = hasBlobTrigger ? {
  BLOB_TRIGGER_SOURCE: 'EventGrid'
  COMMIT_CONNECTION: 'LAKE'
  LAKE__blobServiceUri: lakeBlobs
  LAKE__queueServiceUri: replace(lakeBlobs, '.blob.', '.queue.')
  LAKE__credential: 'managedidentity'
  LAKE__clientId: clientId
} : {}

var landingSettings = landingBlobTrigger ? {
  LANDING_CONTAINER: landingContainer
} : {}

var commitSettings = commitBlobTrigger ? {
  COMMIT_CONTAINER: silverContainer
} : {}

var hubSettings = withEventHub ? {
  ANNOUNCE_HUB: 'landed-files'
  EVENT_HUB__fullyQualifiedNamespace: 'evhns-${suffix}.servicebus.windows.net'
  EVENT_HUB__credential: 'managedidentity'
  EVENT_HUB__clientId: clientId
} : {}

var shareSettings = withFileShare ? {
  SHARE_URL: 'https://${shareAccountName}.file.${environment().suffixes.storage}/incoming'
} : {}

// The app reads these from the vault, so that no address stands in a deployment or a setting.
var mailSettings = empty(smtpUrlName) ? {} : {
  SMTP_URL: '\${secret:${smtpUrlName}}'
}

var notifySettings = empty(notifyUrlName) ? {} : {
  NOTIFY_URL: '\${secret:${notifyUrlName}}'
}

module app 'app.bicep' = {
  name: 'app'
  scope: group
  params: {
    suffix: suffix
    location: location
    identityId: identity.outputs.id
    packageUrl: '${hostBlobs}/package'
    subnetId: privateNetwork ? '${groupPath}/providers/Microsoft.Network/virtualNetworks/vnet-${suffix}/subnets/app' : ''
    nodeVersion: nodeVersion
    settings: union(baseSettings, blobTriggerSettings, landingSettings, commitSettings, hubSettings, shareSettings, mailSettings, notifySettings, extraSettings)
  }
  dependsOn: [hostAccess, lakeAccess, vaultAccess, shareAccess, topicAccess, hubs, network]
}

output AZURE_RESOURCE_GROUP string = groupName
output APP_NAME string = app.outputs.name
output APP_ID string = app.outputs.id
output APP_URL string = app.outputs.url
output APP_IDENTITY_NAME string = 'id-${suffix}'
output APP_IDENTITY_CLIENT_ID string = clientId
output APP_IDENTITY_PRINCIPAL_ID string = identity.outputs.principalId
output APP_MAY_CREATE_TABLES string = appCreatesTables ? 'yes' : 'no'
output DATABASE_SERVER string = sqlServer
output DATABASE_NAME string = databaseName
output DATABASE_FIREWALL_ID string = empty(existingSqlServer) && !privateNetwork ? '${sqlId}/firewallRules' : ''
output LAKE_TOPIC_ID string = topic.outputs.id
output LANDING_TRIGGER_CONTAINER string = landingBlobTrigger ? landingContainer : ''
output COMMIT_TRIGGER_CONTAINER string = commitBlobTrigger ? silverContainer : ''
output DEMO_SILVER_URL string = loadsDemo ? '${lakeBlobs}/${silverContainer}' : ''
