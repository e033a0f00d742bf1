param topicName string
param suffix string
param queueAccountId string
param queueName string
param tableContainers array
param landingContainer string
param hasLandingTrigger bool

var tablePrefixes = [for container in tableContainers: '/blobServices/default/containers/${container}/']

var toQueue = {
  identity: {
    type: 'SystemAssigned'
  }
  destination: {
    endpointType: 'StorageQueue'
    properties: {
      resourceId: queueAccountId
      queueName: queueName
    }
  }
}

// Spark and SFTP clients finish a file by renaming it, and a blob trigger cannot take that event.
var renamed = 'Microsoft.Storage.BlobRenamed'
var created = 'Microsoft.Storage.BlobCreated'

resource topic 'Microsoft.EventGrid/systemTopics@2025-02-15' existing = {
  name: topicName
}

resource commits 'Microsoft.EventGrid/systemTopics/eventSubscriptions@2025-02-15' = {
  parent: topic
  name: 'commits-${suffix}'
  properties: {
    deliveryWithResourceIdentity: toQueue
    eventDeliverySchema: 'EventGridSchema'
    filter: {
      includedEventTypes: [created, renamed]
      subjectEndsWith: '.json'
      advancedFilters: [
        {
          key: 'subject'
          operatorType: 'StringContains'
          values: ['/_delta_log/']
        }
        {
          key: 'subject'
          operatorType: 'StringBeginsWith'
          values: tablePrefixes
        }
      ]
    }
  }
}

resource landings 'Microsoft.EventGrid/systemTopics/eventSubscriptions@2025-02-15' = {
  parent: topic
  name: 'landings-${suffix}'
  properties: {
    deliveryWithResourceIdentity: toQueue
    eventDeliverySchema: 'EventGridSchema'
    filter: {
      includedEventTypes: hasLandingTrigger ? [renamed] : [created, renamed]
      subjectBeginsWith: '/blobServices/default/containers/${landingContainer}/'
    }
  }
}
