//! What a newly started process accepts: its settings, its root, and calls that find out about it.

use bitcard_tests::{Edge, TestLibrary, binary, block_on, eventually, json::string};
use tonic::Code;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
};

use super::call::call;

/// The names of the services, as reflection gives them to the admin.
fn reflected_services(library: &TestLibrary) -> Vec<String> {
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut client = ServerReflectionClient::new(library.connect());
    let response = block_on(client.server_reflection_info(tokio_stream::once(request)));
    let mut answers = response.unwrap().into_inner();

    let answer = block_on(answers.message()).unwrap().unwrap();
    let Some(MessageResponse::ListServicesResponse(list)) = answer.message_response else {
        panic!("the answer is not a list of services");
    };
    list.service
        .into_iter()
        .map(|service| service.name)
        .collect()
}

#[test]
fn health_needs_no_credential_and_reflection_lists_the_services() {
    let library = TestLibrary::empty("");
    let context = library.context();

    let without_token = block_on(context.channel(&context.authority[0])).unwrap();
    let mut health = HealthClient::new(without_token);
    eventually("it serves", || {
        let response = block_on(health.check(HealthCheckRequest::default())).unwrap();
        response.into_inner().status() == ServingStatus::Serving
    });

    let reflection = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
    assert_eq!(call(&context, reflection, None), Code::Unauthenticated);
    let services = reflected_services(&library);
    assert!(services.iter().any(|name| name == "bitcard.v1.CardService"));
}

#[test]
fn an_enforcer_believes_only_its_pinned_root() {
    let library = TestLibrary::small("");
    let other_library = TestLibrary::small("");
    library.enrol("edge");
    let other_root = string(&other_library.json("enforcer add edge --site edge")["root"]);

    let edge = Edge::start(library.folder(), "edge", &format!("--root {other_root}"));

    eventually("it refuses", || {
        let refusal = string(&library.enforcer_status("edge")["refusal"]);
        refusal.contains("pinned root")
    });
    assert_eq!(edge.decide(&library.issue("ann d1"), "/d1"), "no-policy");
}

#[test]
fn unknown_settings_are_refused_by_name() {
    let library = TestLibrary::empty("");
    library.write("typo.toml", "card_lifetme = \"1d\"\n");

    library.assert_refuses("serve --data authority --config typo.toml", "card_lifetme");
    library.assert_refuses(
        "serve --data authority --card-lifetime 7",
        "a number and a unit",
    );

    let mut enforcer = binary("bitcard-enforcer");
    enforcer.arg("--config").arg(library.path("typo.toml"));
    let output = enforcer.output().unwrap();
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("card_lifetme"));
}
