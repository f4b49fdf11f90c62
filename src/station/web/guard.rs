//! Which requests may read the page, and which may control the station.
//!
//! Any site can make a browser send us a request. The `Origin` header reveals a cross-site request,
//! and `Host` reveals DNS rebinding, in which a site points its own name at our address.

use std::net::IpAddr;

use hyper::StatusCode;
use hyper::http::request::Parts;
use hyper::http::uri::Authority;

use super::reply::Failure;
use crate::station::config::Page;

pub(super) struct Guard {
    hosts: Vec<String>,
    /// `None` where only this computer can reach us.
    token: Option<String>,
}

impl Guard {
    pub(super) fn new(page: &Page) -> Self {
        // Extra host names on loopback imply a proxy, through which other computers can connect.
        let is_private = page.bind.is_loopback() && page.hosts.is_empty();
        let random = || (!is_private).then(|| format!("{:032x}", rand::random::<u128>()));
        Self {
            hosts: page.hosts.clone(),
            token: page.token.clone().or_else(random),
        }
    }

    pub(super) fn token(&self) -> Option<&str> {
        self.token.as_deref()
    }

    /// Returns whether the request may change anything. `local` is the address that it arrived on.
    pub(super) fn admit(&self, head: &Parts, local: IpAddr) -> Result<bool, Failure> {
        let refuse = |cause: &str| Err(Failure(StatusCode::FORBIDDEN, cause.into()));
        let values = |name| {
            head.headers
                .get_all(name)
                .iter()
                .map(|value| value.to_str().unwrap_or("?"))
        };
        let hosts: Vec<&str> = values("host")
            .chain(head.uri.authority().map(Authority::as_str))
            .collect();
        let Some(host) = hosts
            .first()
            .filter(|_| hosts.iter().all(|host| self.is_ours(host, local)))
        else {
            return refuse(
                "this is not the station's name: use its address, or add the name to page.hosts",
            );
        };
        let is_this_page = |origin: &str| {
            let named = origin
                .strip_prefix("http://")
                .or(origin.strip_prefix("https://"));
            named.is_some_and(|named| named.eq_ignore_ascii_case(host))
        };
        // A link from anywhere may open the page itself.
        let is_link = head.uri.path() == "/" && head.method == "GET";
        let is_fetched_here = |site: &str| is_link || matches!(site, "same-origin" | "none");
        if !values("origin").all(is_this_page) || !values("sec-fetch-site").all(is_fetched_here) {
            return refuse("requests from other sites are refused");
        }
        // BLAKE3 hashes compare in constant time, so timing reveals nothing of the token.
        let hash = |text: &str| blake3::hash(text.as_bytes());
        let given = values("authorization").find_map(|value| value.strip_prefix("Bearer "));
        Ok(self
            .token()
            .is_none_or(|token| given.map(hash) == Some(hash(token))))
    }

    /// Any port will do, since a tunnel may change it.
    fn is_ours(&self, host: &str, local: IpAddr) -> bool {
        let Some(authority) = host
            .parse::<Authority>()
            .ok()
            .filter(|_| !host.contains('@'))
        else {
            return false;
        };
        let name = authority.host();
        let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
        let mut names = self.hosts.iter().map(String::as_str).chain(["localhost"]);
        address.is_ok_and(|address| address.is_loopback() || address == local.to_canonical())
            || names.any(|known| known.eq_ignore_ascii_case(name))
    }
}
